"""A sparse direct solver for the cells' implicit step, which skips dry cells.

The pattern of the matrix never changes, so the order of elimination and the place of every product are worked
out once. Library solvers redo that work on each call, and cannot be called from a kernel.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy import sparse
from scipy.sparse.linalg import splu

from dikerisk.compiled import kernel, lean_kernel

LOWER, UPPER = 0, 1


class Pattern(NamedTuple):
    """Cell k is coupled to the later cells rows[starts[k]:starts[k + 1]], each through one slot of the matrix.

    Each pair of those slots updates one other slot: they are listed in `targets`, from `target_starts[k]`.
    """

    starts: np.ndarray
    rows: np.ndarray
    targets: np.ndarray
    target_starts: np.ndarray


def fill_reducing_rank(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The place of each cell in a minimum-degree order."""
    links = sparse.csc_array((np.ones(len(one)), (one, other)), shape=(count, count))
    matrix = sparse.eye_array(count, format="csc") * (2.0 * len(one) + 1) - links - links.T
    return splu(sparse.csc_matrix(matrix), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c


def pattern_of(count: int, one: np.ndarray, other: np.ndarray) -> tuple[Pattern, np.ndarray]:
    """The pattern for cells that are numbered in their order of elimination, and the slot of each given pair."""
    first, second = np.minimum(one, other), np.maximum(one, other)
    later: list[set[int]] = [set() for _ in range(count)]
    for cell, neighbour in zip(first.tolist(), second.tolist(), strict=True):
        later[cell].add(neighbour)
    for coupled in later:
        if coupled:
            parent = min(coupled)
            later[parent] |= coupled - {parent}
    sizes = np.array([len(coupled) for coupled in later], dtype=np.int64)
    starts = np.r_[0, np.cumsum(sizes)]
    rows = np.array([row for coupled in later for row in sorted(coupled)], dtype=np.int64)
    target_starts = np.r_[0, np.cumsum(sizes * (sizes - 1) // 2)]
    slots = np.searchsorted(np.repeat(np.arange(count), sizes) * count + rows, first * count + second)
    targets = _targets(starts, rows, target_starts[-1])
    return Pattern(starts.astype(np.uint64), rows.astype(np.uint32), targets, target_starts.astype(np.uint64)), slots


@kernel
def _targets(starts: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    targets, done = np.empty(count, np.uint32), 0
    for cell in range(len(starts) - 1):
        for slot in range(starts[cell], starts[cell + 1]):
            target = starts[rows[slot]]
            for later in range(slot + 1, starts[cell + 1]):
                while rows[target] != rows[later]:
                    target += 1
                targets[done] = target
                done += 1
    return targets


@intrinsic
def _subtract_scaled(typing: Any, slots: Any, target: Any, source: Any, first: Any, second: Any) -> Any:
    """`slots[target] -= slots[source] * (first, second)` as one vector operation, which numba does not find itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(ir.DoubleType(), 2)
        pairs = builder.bitcast(context.make_array(slots)(context, builder, arguments[0]).data, pair.as_pointer())
        changed, read = (builder.gep(pairs, [row]) for row in arguments[1:3])
        factors = ir.Constant(pair, ir.Undefined)
        for lane, factor in enumerate(arguments[3:]):
            factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
        product = builder.fmul(builder.load(read, align=8), factors)
        builder.store(builder.fsub(builder.load(changed, align=8), product), changed, align=8)

    return types.void(slots, types.uint64, types.uint64, types.float64, types.float64), generate


@lean_kernel
def solve(pattern: Pattern, cells: np.ndarray, diagonal: np.ndarray, slots: np.ndarray, values: np.ndarray) -> None:
    """Replaces `values` by the solution, for the rising list `cells`, and leaves `slots` zero for the next call.

    The matrix is diagonally dominant by columns, so it needs no pivoting.
    """
    starts, rows, targets, target_starts = pattern
    one = np.uint64(1)
    for cell in cells:
        inverse = diagonal[cell] = 1.0 / diagonal[cell]
        end, done = starts[cell + one], target_starts[cell]
        for slot in range(starts[cell], end):
            lower, upper = slots[slot, LOWER] * inverse, slots[slot, UPPER] * inverse
            if lower != 0.0 or upper != 0.0:
                diagonal[rows[slot]] -= lower * slots[slot, UPPER]
                values[rows[slot]] -= lower * values[cell]
                shift = done - slot - one
                for later in range(slot + one, end):
                    _subtract_scaled(slots, targets[later + shift], later, upper, lower)  # type: ignore[call-arg]
            done += end - slot - one
    for cell in cells[::-1]:
        value = values[cell]
        for slot in range(starts[cell], starts[cell + one]):
            value -= slots[slot, UPPER] * values[rows[slot]]
            slots[slot, LOWER] = slots[slot, UPPER] = 0.0
        values[cell] = value * diagonal[cell]
