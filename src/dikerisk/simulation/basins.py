"""Parts a study into basins: rivers with their dikes and land, which share no water with any other basin.

Every breach shortens the time step of all that is stepped with it. So each basin is stepped on its own, or a study
of ten would take far more than ten times as long as one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dikerisk.inundation.cells import Mesh
from dikerisk.rivers.network import part_of
from dikerisk.simulation.links import Defences


class Basin(NamedTuple):
    """`defences` has the basin's own numbers, and so have the nodes `watched`.

    `links`, `modes`, `places` (of the watched nodes) and `zones` are its numbers in the whole study.
    """

    defences: Defences
    watched: np.ndarray
    links: np.ndarray
    modes: np.ndarray
    places: np.ndarray
    zones: np.ndarray


def basins_of(defences: Defences, mesh: Mesh, ports: np.ndarray, watched: np.ndarray) -> tuple[Basin, ...]:
    """`ports` has the cells of each link. Land that no river or sea can reach is a basin without reaches."""
    network, zone_of = defences.network, mesh.cells["zone"]
    zones = int(zone_of.max()) + 1
    # The vertices are the zones, and then the junctions.
    sources, mouths = zones + network.reaches["source"], zones + network.reaches["mouth"]
    near, far, on_river = zone_of[ports["b"]], zone_of[ports["a"]], defences.links["node"] >= 0
    far[on_river] = sources[network.nodes["reach"][defences.links["node"][on_river]]]
    ends = np.r_[zone_of[mesh.faces["a"]], sources, near], np.r_[zone_of[mesh.faces["b"]], mouths, far]
    joins = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(zones + network.junctions,) * 2)
    count, basin_of = csgraph.connected_components(joins, directed=False)
    return tuple(
        _basin(defences, watched, basin_of[sources] == one, basin_of[near] == one, basin_of[:zones] == one)
        for one in range(count)
    )


def _basin(
    defences: Defences, watched: np.ndarray, has_reach: np.ndarray, has_link: np.ndarray, has_zone: np.ndarray
) -> Basin:
    network, node_of = part_of(defences.network, has_reach)
    has_mode, places = has_link[defences.modes["link"]], np.flatnonzero(node_of[watched] >= 0)
    links, modes = defences.links[has_link], defences.modes[has_mode]
    on_river = np.flatnonzero(links["node"] >= 0)
    links["node"][on_river] = node_of[links["node"][on_river]]
    modes["link"] = (np.cumsum(has_link) - 1)[modes["link"]]
    link_at = np.full(len(network.nodes), -1)
    link_at[links["node"][on_river]] = on_river
    return Basin(
        defences._replace(network=network, links=links, link_at=link_at, modes=modes),
        node_of[watched[places]],
        np.flatnonzero(has_link),
        np.flatnonzero(has_mode),
        places,
        np.flatnonzero(has_zone),
    )
