"""The calibration of the storage cells."""

from typing import Any

from dikerisk import progress as bars
from dikerisk.analysis.calibration.findings import calibration_findings
from dikerisk.api.arguments import StudyOrPath, as_study
from dikerisk.api.results import Result
from dikerisk.simulation.model import build_model
from dikerisk.simulation.workers import workers_for


def calibrate(
    study: StudyOrPath,
    *,
    floods: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Holds the storage cells against so many raster `floods`, or against the study's references, and tunes them.

    It always starts from the untuned cells. Write the result, and name its GeoPackage as `calibration` under
    [inundation] to have the other analyses use it.
    """
    study = as_study(study, seed=seed, engine="dynamic")
    with bars.shown(progress), workers_for(workers, scheduler) as pool:
        return Result(calibration_findings(build_model(study), pool, floods), study.files)
