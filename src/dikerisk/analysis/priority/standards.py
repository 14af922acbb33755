"""How much stronger a section must be to meet a standard on its own."""

import math

import numpy as np
from scipy import optimize

from dikerisk.analysis.fragility.curves import Site
from dikerisk.analysis.fragility.loads import Loading
from dikerisk.dikes.strength import any_of
from dikerisk.problems import Problems, listing
from dikerisk.simulation.system import System
from dikerisk.study.settings.measures import Strengthen

_MOST_METRES = 20.0


def shifts_to_standard(system: System, measure: Strengthen, problems: Problems) -> dict[str, float]:
    """The metres by which the strengths of each section must rise. Sections that need none are left out."""
    source, feature = system.study.label("settings"), f"measure '{measure.name}'"
    loading, own = Loading(system, system.study.loads), system.sections.set_index("id")["standard"]
    shifts = {}
    for section in measure.sections:
        if math.isnan(standard := measure.standard or own[section]):
            problems.refuse(
                source, feature, f"section '{section}' has no `standard`. Give the measure or its dikes one."
            )
        elif math.isnan(shift := _shift(loading, section, 1 / standard)):
            text = f"section '{section}' misses 1 in {standard:,.0f} years even {_MOST_METRES:g} m stronger. Check it."
            problems.refuse(source, feature, text)
        else:
            shifts[section] = shift
    if safe := [section for section, shift in shifts.items() if shift == 0]:
        problems.notice(source, feature, f"the standard is already met by {listing(safe)}, so nothing is done there.")
    return {section: shift for section, shift in shifts.items() if shift > 0}


def _shift(loading: Loading, section: str, allowed: float) -> float:
    """Locations and mechanisms count as independent, given the flood. That is on the safe side."""
    system, ways = loading.system, []
    for number in np.flatnonzero(system.locations["section"] == section):
        node = system.locations["node"].iloc[number]
        site, floods = Site(loading, node), (loading.peak_levels(node), loading.classes_at(node))
        ways += [(site.way(one), *floods) for one in system.strengths[number] if one.side == "river"]

    def excess(metres: float) -> float:
        failing = any_of([way.at(levels - metres, classes) for way, levels, classes in ways])
        return loading.yearly(failing)[0] - allowed

    if not ways or excess(0.0) <= 0:
        return 0.0
    if excess(_MOST_METRES) > 0:
        return math.nan
    return math.ceil(100 * optimize.brentq(excess, 0.0, _MOST_METRES, xtol=1e-4)) / 100
