"""Completes what is given for a mechanism, checks that it is physical, and makes a strength of it."""

import math
from collections.abc import Callable

import numpy as np

from dikerisk.dikes.derived import DerivedStrength
from dikerisk.dikes.mechanisms import GRASS_QUALITIES, Parameter
from dikerisk.probability.reliability_variables import Variable
from dikerisk.problems import InputError
from dikerisk.study.mechanism_input import Given
from dikerisk.study.remarks import Remarks

# The 1% and 99% values, and those of one in 100,000.
_REFUSED_WITHIN = np.array([-2.326, 2.326])
_NOTED_WITHIN = np.array([-4.265, 4.265])


def derived_strength(given: Given, key: str, crest: Callable[[], float], remarks: Remarks) -> DerivedStrength | None:
    """None where the input is refused. `crest` is asked only if the mechanism needs one and was given none."""
    variables = _completed(given, key, crest, remarks)
    faults = [_fault(parameter, given, variables, key, remarks) for parameter in given.model.parameters]
    for text in filter(None, faults if any(faults) else [_joint_fault(given, variables)]):
        remarks.refuse(given.source, key, text)
    if key in remarks.refused:
        return None
    hours = variables.pop("duration").mean if "duration" in variables else 0.0
    try:
        return DerivedStrength.of(given.model, variables, hours)
    except InputError as error:
        remarks.refuse(given.source, key, str(error))
        return None


def _completed(given: Given, key: str, crest: Callable[[], float], remarks: Remarks) -> dict[str, Variable]:
    found = {one.name: Variable.of_moments(one.default) for one in given.model.parameters if one.default is not None}
    found |= {name: Variable.of_moments(*pair) for name, pair in GRASS_QUALITIES.get(given.grass or "", {}).items()}
    found |= given.variables
    if given.grass in ("average", "poor") and "limit" not in given.variables:
        text = f"The built-in erosion `limit` of {given.grass} grass is unconfirmed. Give your own if you have one."
        remarks.notice(given.source, key, text)
    if given.model.parameter("crest") and "crest" not in found and math.isfinite(level := crest()):
        found["crest"] = Variable.of_moments(level, float(np.nan_to_num(given.crest_sd)))
    # In the mechanism's own order, so that the order of the rows does not change the draws.
    return {one.name: found[one.name] for one in given.model.parameters if one.name in found}


def _fault(parameter: Parameter, given: Given, variables: dict[str, Variable], key: str, remarks: Remarks) -> str:
    name, unit = parameter.name, f" ({parameter.unit})" if parameter.unit else ""
    subject = f"`{name}` of '{given.model.name}'"
    variable = variables.get(name)
    if variable is None:
        if parameter.optional and not (parameter.needed_with and variables[parameter.needed_with].mean > 0):
            return ""
        field = f", or as the field `{given.model.prefix}_{parameter.short}`" if parameter.short else ""
        other = " A `crest` on its dike, or a terrain, serves too." if name == "crest" else ""
        return f"{subject} is missing. Give it{unit} in the `mechanisms` table{field}.{other}"
    rule = f"between {parameter.low:g} and {parameter.high:g}{unit}"
    if not parameter.low <= variable.mean <= parameter.high:
        return f"{subject} is {variable.mean:g}, but must lie {rule}. Correct it, or check its unit."
    if name == "duration" and variable.is_random:
        return f"{subject} cannot be random. Leave its `sd` empty."
    if _leaves(parameter, variable, _REFUSED_WITHIN):
        return f"{subject} is not {rule} in over 1% of draws. Lower its `sd`, or choose another distribution."
    if _leaves(parameter, variable, _NOTED_WITHIN):
        remarks.notice(given.source, key, f"The rare draws of {subject} that are not {rule} are held at these bounds.")
    return ""


def _leaves(parameter: Parameter, variable: Variable, normals: np.ndarray) -> bool:
    if not variable.is_random:
        return False
    low, high = variable.at(normals)
    return bool(low < parameter.low or high > parameter.high)


def _joint_fault(given: Given, variables: dict[str, Variable]) -> str:
    """What is wrong between parameters of a built-in mechanism."""
    means = {name: variable.mean for name, variable in variables.items()} if given.model.prefix else {}
    subject = f"of '{given.model.name}'"
    if "ground_level" in means and means["crest"] < means["ground_level"] + 0.1:
        return f"`crest` {subject} must lie above its `ground_level`. Correct either."
    if means.get("wave_height") == 0:
        return f"`wave_height` {subject} is 0. Give a height, or use the mechanism 'overflow'."
    if "wave_period" in means and "steepness" in given.variables:
        return f"`wave_period` and `steepness` {subject} are both given. Keep one."
    return ""
