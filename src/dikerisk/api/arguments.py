"""What all analyses take: a study or its path, and options that override its settings."""

import os
from typing import Any

from dikerisk.study.study import Study, read_study

StudyOrPath = Study | str | os.PathLike[str]


def as_study(study: StudyOrPath, **options: Any) -> Study:
    return (study if isinstance(study, Study) else read_study(study)).with_options(**options)
