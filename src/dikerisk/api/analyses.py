"""The analyses. Options that are left out take the study's own settings."""

import os
import re
from pathlib import Path
from typing import Any, Literal

from dikerisk import progress as bars
from dikerisk.analysis import refinement
from dikerisk.analysis.check import check_findings, refusal_findings
from dikerisk.analysis.checkpoints import Checkpoint
from dikerisk.analysis.flood import flood_findings
from dikerisk.analysis.outlook.findings import add_outlook
from dikerisk.analysis.risk import risk_findings
from dikerisk.analysis.sample import draw_sample
from dikerisk.api.arguments import StudyOrPath, as_model, as_study
from dikerisk.api.results import Result
from dikerisk.api.resumable import ResumableResult
from dikerisk.output.checkpoint_files import CheckpointFiles
from dikerisk.problems import InputError, Problem, Problems, suggestion
from dikerisk.simulation.cell_flood import cell_flood
from dikerisk.simulation.flood_plan import event_plan, scenario_named, scenario_plan
from dikerisk.simulation.workers import local_workers, workers_for
from dikerisk.study.reading import STUDY_FILE
from dikerisk.study.settings.simulation import Engine, Interaction
from dikerisk.study.text import decode, full_path, read_bytes


def check(study: StudyOrPath) -> Result:
    """How the study is understood: the network, what each location is tied to, and the storage cells.

    The table `problems` lists every notice, and every error that keeps the study from running.
    """
    return checked(study)[0]


def checked(study: StudyOrPath) -> tuple[Result, InputError | None]:
    """The result of `check`, and the refusal that any other analysis would raise."""
    try:
        study = as_study(study)
    except InputError as error:
        return Result(refusal_findings(error, str(study)), _named_packages(Path(str(study)))), error
    findings, refusal = check_findings(study)
    return Result(findings, study.files), refusal


def _named_packages(path: Path) -> list[Path]:
    """A refused study has no list of its inputs, so any GeoPackage that its text names counts as one."""
    toml = path / STUDY_FILE if path.is_dir() else path
    content = read_bytes(toml, "", Problems()) if toml.is_file() else None
    text = decode(content or b"", None, "", Problems()) or ""
    return [full_path(name, toml.parent) for name in re.findall(r"""(?i)["']([^"\n=]+\.gpkg)["']""", text)]


def run(
    study: StudyOrPath,
    *,
    events: int | None = None,
    seed: int | None = None,
    engine: Engine | None = None,
    interaction: Interaction | None = None,
    target_error: float | None = None,
    refine: int | None = None,
    calibration: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Result:
    """The Monte Carlo risk analysis.

    With `target_error` it goes on until the expected damage has that relative standard error. A long run saves
    its events in the folder `checkpoint`, and the same call goes on from there after a stop. `refine` corrects the
    risk with so many floods of the raster solver. `calibration` is the GeoPackage that `calibrate` wrote.
    """
    study = as_study(study, events=events, seed=seed, engine=engine, interaction=interaction, target_error=target_error)
    with bars.shown(progress), workers_for(workers, scheduler) as pool:
        model = as_model(study, calibration)
        if refine is not None:
            refinement.check_refinable(model, refine)
        saves = None if checkpoint is None else Checkpoint(CheckpointFiles(Path(checkpoint).absolute()), model)
        sample = draw_sample(model, pool, checkpoint=saves)
        findings = risk_findings(model, sample)
        add_outlook(findings, model, sample, pool)
        if refine is not None:
            refinement.refine(findings, model, sample, refine, pool)
    return Result(findings, study.files) if saves is None else ResumableResult(findings, study.files, saves)


def flood(
    study: StudyOrPath,
    scenario: str | None = None,
    *,
    event: int | None = None,
    solver: Literal["cells", "raster"] = "cells",
    seed: int | None = None,
    interaction: Interaction | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Result:
    """One flood: a scenario of the study, or the Monte Carlo `event` with this number."""
    if solver not in ("cells", "raster"):
        raise InputError(f"there is no solver '{solver}'. {suggestion(solver, ['cells', 'raster'])}")
    if event is not None and (scenario is not None or event < 0):
        raise InputError("give either a scenario, or the number of an event, from 0 up.")
    study = as_study(study, seed=seed, interaction=interaction)
    if event is not None and study.settings.simulation.engine == "peak":
        text = "the event is replayed in time, so its breaches and damage differ from those of the peak engine's run."
        study = study.replace(notices=[*study.notices, Problem(study.label("settings"), "", text)])
    study = study.with_options(engine="dynamic")
    with bars.shown(progress):
        cores, model = local_workers(workers).count, as_model(study)
        plan = scenario_plan(model, scenario_named(model, scenario)) if event is None else event_plan(model, event)
        if solver == "raster":
            from dikerisk.simulation.raster_flood import raster_flood

            flooded = raster_flood(model, plan, workers=cores)
        else:
            flooded = cell_flood(model, plan)
        return Result(flood_findings(model, plan, flooded), study.files)


def fragility(study: StudyOrPath, *, seed: int | None = None, progress: bool = False) -> Result:
    """Fragility curves, and the failure probability of each location, section and ring on its own."""
    from dikerisk.analysis.fragility.findings import fragility_findings

    study = as_study(study, seed=seed)
    with bars.shown(progress):
        return Result(fragility_findings(study), study.files)
