"""The command line: it parses, calls the API and prints."""

import gc
import io
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dikerisk
from dikerisk import progress
from dikerisk.interrupts import stopping_promptly
from dikerisk.problems import InputError, SimulationError

if TYPE_CHECKING:
    from dikerisk.api.results import Result

app = typer.Typer(
    epilog="New here? Try 'dikerisk demo', then 'dikerisk init my-study'. Each command has its own --help.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


_OWN = "Default: the study's."
Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml, or its folder.")]
Out = Annotated[Path | None, _option("DIR", "Where to write. Default: results/ beside the study.")]
Events = Annotated[int | None, _option("N", f"How many floods to simulate. {_OWN}")]
Seed = Annotated[int | None, _option("N", f"The seed of the random numbers. {_OWN}")]
Engine = Annotated[str | None, _option("peak|dynamic", f"Judge a flood at its peak, or follow it in time. {_OWN}")]
_MODES = "full, isolated, design, no-breaches, no-cascade, no-shortcutting or no-polder-breaches"
Interaction = Annotated[str | None, _option("MODE", f"How dikes feel each other's breaches: {_MODES}. {_OWN}")]
Workers = Annotated[int | None, _option("N", "The most cores to use. Default: all.")]
Scheduler = Annotated[str | None, _option("ADDRESS", "Run on the Dask cluster of this scheduler.")]

# What each example was made to show, beside its risk.
_SHOWN_BY = {"bac-hung-hai": "prioritise", "tokachi": "fragility", "nam-dinh": "standard"}


def _folder(study: Path, out: Path | None) -> Path:
    return out or (study if study.is_dir() else study.parent) / "results"


def _analyse(analysis: str, study: Path, out: Path | None, **options: Any) -> None:
    """A command hands on its `locals()`, as its options have the names of the function's keywords."""
    from dikerisk.output.destination import check_writable

    with progress.shown(), progress.task("Reading the study"):
        given, folder = dikerisk.read_study(study), _folder(study, out)
    check_writable(folder)  # now, and not after an hour's work
    _deliver(getattr(dikerisk, analysis)(given, progress=True, **options), folder)


def _deliver(result: "Result", folder: Path) -> None:
    with progress.shown(), progress.task("Writing the results"):
        paths = result.write(folder)
    print(result)
    print("\nWrote", *paths, sep="\n  ")


@app.command()
def demo(
    name: Annotated[str, typer.Argument(metavar="NAME", help="ijssel, bac-hung-hai, tokachi or nam-dinh.")] = "ijssel",
    out: Annotated[Path | None, _option("DIR", "Where to write. Default: dikerisk-demo/NAME.")] = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    workers: Workers = None,
) -> None:
    """Run a bundled example. It needs no files and no network."""
    options = {"events": events, "seed": seed, "engine": engine, "interaction": interaction, "workers": workers}
    study, folder = dikerisk.example_path(name), out or Path("dikerisk-demo", name)
    _analyse("run", study, folder, **options)
    if (analysis := _SHOWN_BY.get(name)) is not None:
        print()
        _analyse(analysis, study, folder / analysis, **({"seed": seed} if analysis == "fragility" else options))


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or a folder or GeoPackage of layers.")],
    example: Annotated[str | None, _option("NAME", "Copy ijssel (default), bac-hung-hai, tokachi or nam-dinh.")] = None,
    layers: Annotated[Path | None, _option("PATH", "Draft the study for this folder or GeoPackage.", "--from")] = None,
) -> None:
    """Start a study from an example, or from your own layers."""
    path = dikerisk.init(folder, example=example, layers=layers)
    print(f'Wrote {path}\nEdit it, and then run: dikerisk check "{path.parent}"')


@app.command()
def check(study: Study, out: Out = None) -> None:
    """Validate a study, and show how it was understood."""
    from dikerisk.api.analyses import checked

    with progress.shown(), progress.task("Checking the study"):
        result, refusal = checked(study)
    if refusal is None:
        _deliver(result, _folder(study, out))
        return
    if study.exists():
        # The refusal is what the user needs to hear, also where its layer cannot be written.
        with suppress(InputError, OSError):
            (package,) = result.write(_folder(study, out))
            print(f"The problems are also in {package}, as the layer `problems`.", flush=True)
    raise refusal


@app.command()
def run(
    study: Study,
    out: Out = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    target_error: Annotated[
        float | None, _option("SHARE", "Go on until the risk has this relative standard error, such as 0.02.")
    ] = None,
    refine: Annotated[int | None, _option("N", "Correct the risk with N floods on every pixel.")] = None,
    calibration: Annotated[Path | None, _option("FILE", "The calibration.gpkg to use, from 'calibrate'.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute the flood risk, by Monte Carlo simulation.

    After a stop, the same command goes on from its checkpoint.
    """
    _analyse("run", checkpoint=_folder(study, out) / "checkpoint", **locals())


@app.command()
def flood(
    study: Study,
    scenario: Annotated[str | None, _option("NAME", "Which scenario of the study, if it has several.")] = None,
    event: Annotated[int | None, _option("N", "Replay this row of the table `events` of a run instead.")] = None,
    solver: Annotated[str, _option("cells|raster", "Quick storage cells, or every pixel.")] = "cells",
    out: Out = None,
    seed: Seed = None,
    interaction: Interaction = None,
    workers: Workers = None,
) -> None:
    """Simulate one flood."""
    _analyse("flood", **locals())


@app.command()
def compare(
    study: Study,
    out: Out = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare the risk with and without interaction between dikes."""
    _analyse("compare", **locals())


@app.command()
def prioritise(
    study: Study,
    raise_by: Annotated[float, _option("METRES", "How much a section is raised.", "--raise")] = 1.0,
    budget: Annotated[float | None, _option("MONEY", "Find the best measures for this sum, such as 200e6.")] = None,
    objective: Annotated[str, _option("damage|lives|money", "What to rank by; money counts both.")] = "damage",
    out: Out = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank and sequence reinforcements."""
    _analyse("prioritise", **locals())


@app.command()
def calibrate(
    study: Study,
    floods: Annotated[int | None, _option("N", f"How many floods to compute on every pixel. {_OWN}")] = None,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Test the storage cells against raster floods, and tune them."""
    _analyse("calibrate", **locals())


@app.command()
def fragility(study: Study, out: Out = None, seed: Seed = None, workers: Workers = None) -> None:
    """Compute fragility curves and failure probabilities."""
    # It takes one core, which is within any limit that `workers` sets.
    _analyse("fragility", study, out, seed=seed)


@app.command()
def standard(
    study: Study,
    out: Out = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the acceptable and the economically optimal safety."""
    _analyse("standard", **locals())


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dikerisk {dikerisk.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Flood risk of diked river systems, from plain GIS files."""


def main() -> None:
    """Exit status 0: done; 2: bad input; 1: anything else."""
    # Importing the libraries makes millions of objects that all stay, and sweeping them costs a second or two.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack the letters of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with stopping_promptly():
            app(prog_name="dikerisk")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (SimulationError, OSError, MemoryError) as error:
        print(f"Failed: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(1)
