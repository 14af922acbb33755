"""Coarsens a terrain without losing its embankments.

Each coarse pixel stands on one fine pixel, its anchor: the one nearest its centre that is not above its mean. The
pass between two neighbours is the lowest level at which water gets from one anchor to the other over the fine pixels.
Every open way over the coarse grid is thus an open way over the fine one, so that no embankment can leak.
"""

import numpy as np

from dikerisk.compiled import kernel, lean_kernel


@kernel
def coarsen(fine: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, and the passes to the east and south: never below either mean, and infinite towards a hole."""
    rows, columns = fine.shape[0] // factor, fine.shape[1] // factor
    means = np.empty((rows, columns), np.float32)
    anchors = np.empty((rows, columns, 2), np.int64)
    for row in range(rows):
        for column in range(columns):
            _summarise(fine, factor, row, column, means, anchors)
    room = 4 * factor * factor
    work = (np.empty(room, np.bool_), np.empty(room, np.int64), np.empty(room, np.float32), np.empty(room, np.int64))
    passes = np.full((2, rows, columns), np.inf, np.float32)
    for row in range(rows):
        for column in range(columns):
            for south in range(2):
                other = (row + south, column + 1 - south)
                if other[0] < rows and other[1] < columns:
                    window = (row * factor, column * factor, (1 + south) * factor, (2 - south) * factor)
                    level = _pass(fine, window, (row, column), other, means, anchors, np.float32(np.inf), work)
                    if level == np.inf:
                        # A strip of nodata, such as a ditch, is no barrier in itself.
                        level = _pass(fine, window, (row, column), other, means, anchors, np.float32(-np.inf), work)
                    passes[south, row, column] = level
    opened = passes.copy()
    sides = np.empty((2, 4), np.float32)
    for row in range(rows - 1):
        for column in range(columns - 1):
            _open_corner(fine, factor, row, column, means, anchors, passes, opened, sides, work)
    return means, opened[0], opened[1]


@lean_kernel
def _summarise(fine: np.ndarray, factor: int, row: int, column: int, means: np.ndarray, anchors: np.ndarray) -> None:
    top, left = row * factor, column * factor
    total, count = 0.0, 0
    for i in range(top, top + factor):
        for j in range(left, left + factor):
            if not np.isnan(fine[i, j]):
                total += fine[i, j]
                count += 1
    means[row, column] = total / count if 2 * count >= factor * factor else np.nan
    nearest, middle = np.inf, (factor - 1) / 2
    for i in range(factor):
        for j in range(factor):
            distance = (i - middle) ** 2 + (j - middle) ** 2
            if distance < nearest and fine[top + i, left + j] <= means[row, column]:
                nearest = distance
                anchors[row, column, 0], anchors[row, column, 1] = top + i, left + j


@lean_kernel
def _open_corner(
    fine: np.ndarray,
    factor: int,
    row: int,
    column: int,
    means: np.ndarray,
    anchors: np.ndarray,
    passes: np.ndarray,
    opened: np.ndarray,
    sides: np.ndarray,
    work: tuple,
) -> None:
    """An underpass at the corner of four pixels lies within no two of them. Opens one side for it, and no more."""
    barriers = 0
    for side in range(4):
        south, one, other = _side(row, column, side)
        sides[0, side] = sides[1, side] = passes[south, one[0], one[1]]
        barriers += sides[0, side] > max(means[one], means[other])
    if barriers < 2:
        return
    window = (row * factor, column * factor, 2 * factor, 2 * factor)
    for side in range(4):
        south, one, other = _side(row, column, side)
        if max(means[one], means[other]) < sides[0, side] < np.inf:
            sides[1, side] = _pass(fine, window, one, other, means, anchors, np.float32(np.inf), work)
    for _ in range(4):
        side = 0
        for candidate in range(4):
            side = candidate if sides[1, candidate] < sides[1, side] else side
        way_round = max(sides[0, (side + 1) % 4], sides[0, (side + 2) % 4], sides[0, (side + 3) % 4])
        if sides[1, side] < min(sides[0, side], way_round):
            south, one, other = _side(row, column, side)
            sides[0, side] = sides[1, side]
            opened[south, one[0], one[1]] = min(opened[south, one[0], one[1]], sides[1, side])
        sides[1, side] = np.inf


@lean_kernel
def _side(row: int, column: int, side: int) -> tuple[int, tuple[int, int], tuple[int, int]]:
    """One of the four links in a square of pixels: whether it runs south, and its two pixels."""
    south, second = side // 2, side % 2
    one = (row + second * (1 - south), column + second * south)
    return south, one, (one[0] + south, one[1] + 1 - south)


@lean_kernel
def _pass(
    fine: np.ndarray,
    window: tuple[int, int, int, int],
    one: tuple[int, int],
    other: tuple[int, int],
    means: np.ndarray,
    anchors: np.ndarray,
    hole: np.float32,
    work: tuple,
) -> float:
    """Floods the window from one anchor, always over the lowest rim, until the other is wet."""
    if np.isnan(means[one]) or np.isnan(means[other]):
        return np.inf
    level = max(means[one], means[other])
    start = anchors[one[0], one[1], 0], anchors[one[0], one[1], 1]
    goal = anchors[other[0], other[1], 0], anchors[other[0], other[1], 1]
    if _is_clear(fine, start, goal, level):
        return level
    top, left, rows, columns = window
    seen, wet, rim_heights, rim_pixels = work
    for pixel in range(rows * columns):
        seen[pixel] = False
    wet[0] = (start[0] - top) * columns + start[1] - left
    seen[wet[0]] = True
    waiting, rim = 1, 0
    while waiting or rim:
        if waiting:
            waiting -= 1
            pixel = wet[waiting]
        else:
            level, pixel = max(level, rim_heights[0]), rim_pixels[0]
            rim -= 1
            _drop_lowest(rim_heights, rim_pixels, rim)
        row, column = divmod(pixel, columns)
        for i, j in ((row - 1, column), (row, column - 1), (row + 1, column), (row, column + 1)):
            if 0 <= i < rows and 0 <= j < columns and not seen[i * columns + j]:
                if (top + i, left + j) == goal:
                    return level
                seen[i * columns + j] = True
                height = hole if np.isnan(fine[top + i, left + j]) else fine[top + i, left + j]
                if height <= level:
                    wet[waiting] = i * columns + j
                    waiting += 1
                elif height < np.inf:
                    _add_to_rim(rim_heights, rim_pixels, rim, height, i * columns + j)
                    rim += 1
    return np.inf


@lean_kernel
def _is_clear(fine: np.ndarray, start: tuple[int, int], goal: tuple[int, int], level: float) -> bool:
    """Whether the plainest way, along a column and then a row, stays under a level. On open ground it does."""
    clear = True
    for row in range(min(start[0], goal[0]), max(start[0], goal[0]) + 1):
        clear &= fine[row, start[1]] <= level
    for column in range(min(start[1], goal[1]), max(start[1], goal[1]) + 1):
        clear &= fine[goal[0], column] <= level
    return clear


@lean_kernel
def _add_to_rim(heights: np.ndarray, pixels: np.ndarray, size: int, height: np.float32, pixel: int) -> None:
    """The rim is a binary heap in two fixed arrays, as heapq would allocate for each of millions of passes."""
    while size and heights[(size - 1) // 2] > height:
        parent = (size - 1) // 2
        heights[size], pixels[size] = heights[parent], pixels[parent]
        size = parent
    heights[size], pixels[size] = height, pixel


@lean_kernel
def _drop_lowest(heights: np.ndarray, pixels: np.ndarray, size: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heights[child + 1] < heights[child]:
            child += 1
        if heights[child] >= heights[size]:
            break
        heights[place], pixels[place] = heights[child], pixels[child]
        place = child
    heights[place], pixels[place] = heights[size], pixels[size]
