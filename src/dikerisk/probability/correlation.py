"""Standard normals at places, whose correlation fades with the distance between them.

The places form a tree of nearest neighbours. So the distance runs along a dike and not across its polder, and a
correlated draw costs one product per variable.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import kernel


class Tree(NamedTuple):
    """Each variable in `children` has a correlation with its parent. A parent is listed before its children."""

    children: np.ndarray
    parents: np.ndarray
    correlations: np.ndarray


def nearest_neighbours(groups: Iterable[tuple[list[int], np.ndarray]], length: float) -> Tree:
    """Each group has the numbers of its variables and their coordinates. Groups are independent of each other."""
    rows = []
    for members, places in groups:
        distances, parents = np.full(len(members), np.inf), np.zeros(len(members), np.int64)
        waiting, newest = np.arange(len(members)) > 0, 0
        while waiting.any():
            apart = np.hypot(*(places - places[newest]).T)
            parents[apart < distances] = newest
            distances = np.minimum(distances, apart)
            newest = int(np.argmin(np.where(waiting, distances, np.inf)))
            waiting[newest] = False
            rows.append((members[newest], members[parents[newest]], np.exp(-distances[newest] / length)))
    table = np.array(rows).reshape(-1, 3)
    return Tree(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2].copy())


def correlations_with(tree: Tree, variable: int, count: int) -> np.ndarray:
    """The correlation of each of `count` variables with one: the product along the path between them."""
    found = np.zeros(count)
    found[variable] = 1.0
    links = list(zip(*tree, strict=True))
    for child, parent, correlation in reversed(links):
        found[parent] = max(found[parent], correlation * found[child])
    for child, parent, correlation in links:
        found[child] = max(found[child], correlation * found[parent])
    return found


@kernel
def correlate(normals: np.ndarray, tree: Tree, shifts: np.ndarray, chosen: np.ndarray) -> None:
    """Correlates each row of independent normals in place, and adds its `chosen` row of `shifts` (-1: none)."""
    children, parents, correlations = tree
    own = np.sqrt(1.0 - correlations**2)
    for event in range(len(normals)):
        row = normals[event]
        for link in range(len(children)):
            child = np.uint64(children[link])
            row[child] = correlations[link] * row[np.uint64(parents[link])] + own[link] * row[child]
        for column in range(len(row) if chosen[event] >= 0 else 0):
            row[column] += shifts[chosen[event], column]
