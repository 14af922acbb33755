"""A change of level that is felt upstream."""

import math

import numpy as np

from dikerisk.compiled import inner_kernel
from dikerisk.rivers.network import Network, branch_flow, rated_level
from dikerisk.rivers.routing import NOTHING, clear_totals, felt_change


@inner_kernel
def spread_backwater(
    network: Network, nodes: np.ndarray, segment_of: np.ndarray, totals: np.ndarray, feels: int
) -> None:
    """Carries each local change of level upstream, where it fades. `totals` is used as scratch.

    A change that only travels down the river alters all levels alike, and backs nothing up.
    """
    if not network.has_backwater or feels == NOTHING:
        return
    clear_totals(totals)
    for reach in network.reaches:
        totals[reach.mouth, 1] += nodes[reach.tail].passing - nodes[reach.tail].undisturbed
    for reach in network.reaches[::-1]:
        tail = nodes[reach.tail]
        # At a confluence, the other branches' changes raise or lower this one's mouth.
        others = totals[reach.mouth, 1] - (tail.passing - tail.undisturbed)
        step = totals[reach.mouth, 0]
        for number, below in enumerate(network.reaches if others != 0.0 else network.reaches[:0]):
            if below.source == reach.mouth:
                flow = nodes[below.head].passing
                share = branch_flow(network.reaches, network.splits, number, flow) / flow if flow > 0.0 else 0.0
                step += share * _level_change(network, segment_of, below.head, flow - share * others, flow)
        for node in range(reach.tail, reach.head - 1, -1):
            state = nodes[node]
            step *= network.nodes[node].decay
            state.felt = felt_change(step, feels)
            step += _level_change(network, segment_of, node, state.arriving, state.passing)
        totals[reach.source, 0] += step * (reach.share if reach.first < 0 else 0.5)


@inner_kernel
def _level_change(network: Network, segment_of: np.ndarray, node: int, before: float, after: float) -> float:
    if before == after:
        return 0.0
    change = rated_level(network.nodes, network.ratings, segment_of, node, after)
    change -= rated_level(network.nodes, network.ratings, segment_of, node, before)
    return 0.0 if math.isnan(change) else change
