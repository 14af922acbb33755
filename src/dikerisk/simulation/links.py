"""The places where water can pass a dike, the ways in which they fail, and their state in one event."""

from typing import NamedTuple

import numpy as np

from dikerisk.dikes.breach import BreachRules
from dikerisk.records import record
from dikerisk.rivers.hydrographs import Waves
from dikerisk.rivers.network import Network
from dikerisk.rivers.routing import EVERYTHING, NOTHING, ONLY_RISES

# A link joins its far side (the river at `node`, or land where that is -1) to the land. Breach locations come
# first, then pieces of crest, which are always open over their `length`, then pieces of compartment dikes.
# Links with one `owner` fail once between them.
LINK = record(
    numbers="sill ground far_ground length",
    integers="node owner returns_to",
    flags="planned between_rings",
)
# One way in which a link fails, by the strength in `column` of the event's draws.
MODE = record(numbers="hours warning", integers="link column erosion mechanism", flags="from_land")
# Levels at the start and the end of the step; dry land stands at its ground. `cause` is the mode that opened it.
# `mound` is how far the water in the gap stands above the land's level, and `foreseen` is the rise of the land
# that is expected in the step.
PASSAGE = record(
    numbers="far land mound rise_rate foreseen next_far next_land next_mound "
    "width next_width growth next_growth opened widest forced volume largest",
    integers="cause",
    flags="is_open is_spent from_land was_used",
)
FORCED = -1


class Interactions(NamedTuple):
    """Which effects between dikes count."""

    feels: int = EVERYTHING
    breaches: bool = True
    land_side: bool = True
    returns: bool = True
    cascade: bool = True


INTERACTIONS = {
    "full": Interactions(),
    "no-polder-breaches": Interactions(land_side=False),
    "no-shortcutting": Interactions(returns=False),
    "no-cascade": Interactions(cascade=False),
    "no-breaches": Interactions(breaches=False),
    "isolated": Interactions(feels=NOTHING, land_side=False),
    "design": Interactions(feels=ONLY_RISES),
}


class Defences(NamedTuple):
    """All that the kernels know of rivers and dikes. `link_at` has the link of each node, or -1."""

    network: Network
    waves: Waves
    links: np.ndarray
    link_at: np.ndarray
    modes: np.ndarray
    rules: BreachRules
    interactions: Interactions


class Draws(NamedTuple):
    """The random side of events, a row each: loads, strengths, erosion parameters, and the widest breach per owner.

    `widest` has one row if it is not random. `evacuated` is the share of the people who leave if there is time,
    and `damage_factor` multiplies the damage.
    """

    forcing: np.ndarray
    strengths: np.ndarray
    erosion: np.ndarray
    widest: np.ndarray
    evacuated: np.ndarray
    damage_factor: np.ndarray
