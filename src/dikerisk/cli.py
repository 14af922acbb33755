"""The command line: it parses, calls the API and prints."""

import gc
import io
import sys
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
    help="Flood risk of diked river systems, from plain GIS files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml, or its folder.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: results/ beside the study.")]
Events = Annotated[int | None, typer.Option(metavar="N", help="The number of Monte Carlo events.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of the random numbers.")]
Engine = Annotated[str | None, typer.Option(metavar="peak|dynamic", help="The engine.")]
Interaction = Annotated[
    str | None,
    typer.Option(
        metavar="MODE",
        help="full, no-polder-breaches, no-shortcutting, no-cascade, no-breaches, isolated or design.",
    ),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="The most cores to use. Default: all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="The scheduler of a Dask cluster to run on.")]


# What each example was made to show, beside its risk.
_SHOWN_BY = {"bac-hung-hai": "prioritise", "tokachi": "fragility", "nam-dinh": "standard"}


def _folder(study: Path, out: Path | None) -> Path:
    return out or (study if study.is_dir() else study.parent) / "results"


def _deliver(result: "Result", folder: Path) -> None:
    with progress.shown(), progress.task("Writing the results"):
        paths = result.write(folder)
    print(result)
    print("\nWrote", *paths, sep="\n  ")


def _analyse(name: str, study: Path, out: Path | None, **options: Any) -> None:
    _deliver(getattr(dikerisk, name)(study, progress=True, **options), _folder(study, out))


@app.command()
def demo(
    name: Annotated[str, typer.Argument(help="ijssel, bac-hung-hai, tokachi or nam-dinh.")] = "ijssel",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: dikerisk-demo/NAME.")
    ] = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    workers: Workers = None,
) -> None:
    """Run a bundled example. It needs no files and no network."""
    options = {"events": events, "seed": seed, "engine": engine, "interaction": interaction, "workers": workers}
    study, folder = dikerisk.read_study(dikerisk.example_path(name)), out or Path("dikerisk-demo", name)
    _deliver(dikerisk.run(study, progress=True, **options), folder)  # type: ignore[arg-type]
    if (command := _SHOWN_BY.get(name)) is not None:
        print()
        options = {"seed": seed} if command == "fragility" else options
        _deliver(getattr(dikerisk, command)(study, progress=True, **options), folder / command)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or a folder or GeoPackage of layers.")],
    example: Annotated[str | None, typer.Option(metavar="NAME", help="The example to copy. Default: ijssel.")] = None,
    layers: Annotated[
        Path | None, typer.Option("--from", metavar="PATH", help="Draft the study for this folder or GeoPackage.")
    ] = None,
) -> None:
    """Start a study from an example, or from your own layers."""
    path = dikerisk.init(folder, example=example, layers=layers)
    print(f'Wrote {path}\nEdit it, and then run: dikerisk check "{path.parent}"')


@app.command()
def check(study: Study, out: Out = None) -> None:
    """Validate a study, and show how it was understood."""
    from dikerisk.api.analyses import checked

    result, refusal = checked(study)
    if refusal is None:
        _deliver(result, _folder(study, out))
        return
    try:
        written = (
            [path for path in result.write(_folder(study, out)) if path.suffix == ".gpkg"] if study.exists() else []
        )
    except (InputError, OSError):
        written = []
    print(*(f"The layer `problems` of {path} shows where the problems lie." for path in written))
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
        float | None, typer.Option(metavar="SHARE", help="Go on until the expected damage has this relative error.")
    ] = None,
    refine: Annotated[int | None, typer.Option(metavar="N", help="Correct the risk with N raster floods.")] = None,
    calibration: Annotated[Path | None, typer.Option(metavar="FILE", help="A calibration.gpkg to use.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The Monte Carlo risk analysis."""
    options = {"events": events, "seed": seed, "engine": engine, "interaction": interaction, "workers": workers}
    further = {"target_error": target_error, "refine": refine, "calibration": calibration, "scheduler": scheduler}
    _analyse("run", study, out, checkpoint=_folder(study, out) / "checkpoint", **options, **further)


@app.command()
def flood(
    study: Study,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="A scenario of the study.")] = None,
    event: Annotated[int | None, typer.Option(metavar="N", help="Replay this Monte Carlo event instead.")] = None,
    solver: Annotated[str, typer.Option(metavar="cells|raster", help="Storage cells, or every pixel.")] = "cells",
    out: Out = None,
    seed: Seed = None,
    interaction: Interaction = None,
    workers: Workers = None,
) -> None:
    """Simulate one flood."""
    options = {"seed": seed, "interaction": interaction, "workers": workers}
    _analyse("flood", study, out, scenario=scenario, event=event, solver=solver, **options)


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
    """The same events under each interaction mode."""
    _analyse("compare", study, out, events=events, seed=seed, engine=engine, workers=workers, scheduler=scheduler)


@app.command()
def prioritise(
    study: Study,
    raise_by: Annotated[float, typer.Option("--raise", metavar="METRES", help="How much a section is raised.")] = 1.0,
    budget: Annotated[float | None, typer.Option(metavar="MONEY", help="Find the best measures for this sum.")] = None,
    objective: Annotated[str, typer.Option(metavar="damage|lives|money", help="What to rank by.")] = "damage",
    out: Out = None,
    events: Events = None,
    seed: Seed = None,
    engine: Engine = None,
    interaction: Interaction = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank and sequence reinforcements."""
    options = {"events": events, "seed": seed, "engine": engine, "interaction": interaction, "workers": workers}
    _analyse(
        "prioritise", study, out, raise_by=raise_by, budget=budget, objective=objective, scheduler=scheduler, **options
    )


@app.command()
def calibrate(
    study: Study,
    floods: Annotated[int | None, typer.Option(metavar="N", help="The number of raster floods.")] = None,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Hold the storage cells against raster floods, and tune them."""
    _analyse("calibrate", study, out, floods=floods, seed=seed, workers=workers, scheduler=scheduler)


@app.command()
def fragility(study: Study, out: Out = None, seed: Seed = None, workers: Workers = None) -> None:
    """Fragility curves and failure probabilities from mechanisms."""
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
    """Acceptable risk and the economically optimal safety level."""
    options = {"events": events, "seed": seed, "engine": engine, "interaction": interaction, "workers": workers}
    _analyse("standard", study, out, scheduler=scheduler, **options)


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
