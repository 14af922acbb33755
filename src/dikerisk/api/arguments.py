"""What all analyses take: a study or its path, and options that override its settings."""

import os
from pathlib import Path
from typing import Any

from dikerisk.analysis.calibration.use import calibrated
from dikerisk.simulation.model import Model, build_model
from dikerisk.study.study import Study, read_study

StudyOrPath = Study | str | os.PathLike[str]


def as_study(study: StudyOrPath, **options: Any) -> Study:
    return (study if isinstance(study, Study) else read_study(study)).with_options(**options)


def as_model(study: Study, calibration: str | os.PathLike[str] | None = None) -> Model:
    """The model with the given calibration, or with the one that the study names."""
    return calibrated(build_model(study), calibration and Path(calibration).absolute())
