"""Groups of sections that may pay off only together."""

import pandas as pd

from dikerisk.simulation.system import System

_LARGEST = 4


def bundles_of(system: System, effects: pd.DataFrame) -> list[list[str]]:
    """Neighbours along a river, each section with those that take over most of its risk, and whole rings."""
    places = system.locations.sort_values(["reach", "chainage"]).drop_duplicates("section")
    found = []
    for _, along in places.groupby("ring", sort=False):
        names = along["section"].tolist()
        found += [*([one, other] for one, other in zip(names, names[1:], strict=False)), names]
    rises = effects[(effects["on"] == "section") & (effects["change"] > 0) & effects["measure"].isin(places["section"])]
    for name, takers in rises.sort_values("change", ascending=False, kind="stable").groupby("measure")["id"]:
        found += [[str(name), *takers.iloc[:count]] for count in range(1, _LARGEST)]
    return [list(names) for names in dict.fromkeys(tuple(sorted(set(names))) for names in found) if len(names) > 1]
