"""What the peak engine knows of all events, and its scratch for one."""

from typing import NamedTuple

import numpy as np

from dikerisk.records import record

# A point of a wave for integration: its time and factor, the hours that it stands for, and the growth clock there.
MOMENT = record(numbers="time factor hours clock")
# A mode that may fail: its margin at the last `flow` that was looked up, and the last flow that it has `endured`.
SUSPECT = record(numbers="strength margin flow endured", integers="mode node segment")
OPEN_BREACH = record(numbers="flow outflow volume", integers="link mode")


class PeakRules(NamedTuple):
    """`after_opening` and `whole_wave` have a row of moments for each wave. `fraction` is 0 for the weir formula.

    `load_of` is the load whose wave each reach follows, and `cell_of` the cell behind each link. `mode_order` lists
    the river-side modes by node, with their `columns`, up to `reach_ends` for each reach. `ceilings[rung]` has the
    highest level that each can meet while its reach carries no more than that one of its `rungs`.
    `first_stops` are the nodes at which the flow is needed before any breach: the heads, or else all.
    """

    after_opening: np.ndarray
    whole_wave: np.ndarray
    clock_at_peak: float
    fraction: float
    load_of: np.ndarray
    cell_of: np.ndarray
    watched: np.ndarray
    mode_order: np.ndarray
    mode_nodes: np.ndarray
    columns: np.ndarray
    reach_ends: np.ndarray
    rungs: np.ndarray
    ceilings: np.ndarray
    all_nodes: np.ndarray
    first_stops: np.ndarray


class Scratch(NamedTuple):
    """`place_of` has each link's place among the open `breaches`, or -1.

    `stops` are the nodes where the flow changes, and `onward` is what the dikes below each of them feel.
    """

    nodes: np.ndarray
    segment_of: np.ndarray
    totals: np.ndarray
    flows: np.ndarray
    breaches: np.ndarray
    place_of: np.ndarray
    suspects: np.ndarray
    stops: np.ndarray
    onward: np.ndarray
    wet: np.ndarray
    shares: np.ndarray
    is_open: np.ndarray
