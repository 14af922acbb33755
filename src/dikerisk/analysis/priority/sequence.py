"""The greedy sequence: each step raises the one section that then removes most risk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dikerisk import progress
from dikerisk.analysis.priority.measures import Option
from dikerisk.analysis.priority.trials import Trial, Trials, best_of, mean_of
from dikerisk.probability.statistics import Estimate

MOST_STEPS = 30


class Step(NamedTuple):
    option: Option
    reduction: Estimate
    left: Estimate


def greedy_sequence(trials: Trials, options: Sequence[Option]) -> list[Step]:
    """It ends where the risk is least, so a step that removes nothing stays only if later ones profit from it."""
    standing, steps = trials.today, []
    count = min(len(options), MOST_STEPS)
    with progress.task("Finding the sequence", count) as advance:
        for _ in range(count):
            tried = [Trial(trials, standing, standing.plan | {one}) for one in options if one not in standing.plan]
            tried = [trial for trial in tried if len(trial.events)]
            if (best := best_of(tried, [1.0] * len(tried))) is None:
                break
            (option,) = best.plan - standing.plan
            standing = best.finished()
            steps.append(Step(option, mean_of(best.before - best.after.terms, trials.count), standing.risk))
            advance(1)
    return steps[: np.argmin([trials.today.risk.value, *(step.left.value for step in steps)])]
