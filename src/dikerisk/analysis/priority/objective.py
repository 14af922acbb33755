"""What is to be made small: damage, loss of life, or both in money."""

from dataclasses import dataclass

import numpy as np

from dikerisk.problems import InputError, Problem, suggestion
from dikerisk.simulation.model import Model

OBJECTIVES = ("damage", "lives", "money")


@dataclass(frozen=True)
class Objective:
    """A loss counts `per_damage` times its damage plus `per_life` times its fatalities."""

    name: str
    per_damage: float
    per_life: float

    def of(self, losses: np.ndarray) -> np.ndarray:
        return self.per_damage * losses["damage"] + self.per_life * losses["fatalities"]


def objective_named(name: str, model: Model) -> Objective:
    """Refuses an objective that the study cannot compute."""
    if name not in OBJECTIVES:
        raise InputError(f"there is no objective '{name}'. {suggestion(name, OBJECTIVES)}")
    value_of_life, lacking = model.study.settings.economics.value_of_life, []
    if name != "lives" and not model.stakes.categories:
        lacking.append("damage: give a `damage` table, land use with its curves, or objects")
    if name != "damage" and not model.stakes.has_lives:
        lacking.append("loss of life: give every zone a `population`, and a `floor`, storage or terrain")
    if name == "money" and value_of_life is None:
        lacking.append("a price on lives: give `value_of_life` under [economics]")
    if lacking:
        source = model.study.label("settings")
        raise InputError([Problem(source, "", f"ranking by {name} needs {what}.") for what in lacking])
    per_life = {"damage": 0.0, "lives": 1.0, "money": value_of_life or 0.0}[name]
    return Objective(name, float(name != "lives"), per_life)
