"""The plots that the reports are made of, in one style.

They use matplotlib's objects and never pyplot, so they share no state between threads. No text is read as
mathematics: a name with dollar signs is shown as typed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dikerisk.output import palette, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7.4  # inches, as all sizes here
FONT = 9
LONGEST_NAME = 34
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
TEXT: dict[str, Any] = AS_TYPED | {"fontsize": FONT, "color": palette.INK}
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Series:
    """A line, or a set of bars (for which `x` is unused), with the standard errors of `y` if it has them."""

    label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike | None = None
    colour: str = ""
    dashes: str = ""


def panels(
    count: int = 1, *, height: float = 3.2, left: float = 0.8, legend_rows: int = 0, titled: bool = False
) -> tuple["Figure", list["Axes"]]:
    """A figure with axes in one or two columns. Margins are fixed: a layout engine would draw everything twice."""
    from matplotlib.figure import Figure

    columns = min(count, 2)
    rows = math.ceil(count / columns)
    above = 0.12 + 0.22 * legend_rows + 0.22 * titled
    total = rows * height + above + 0.52 + (rows - 1) * 0.85
    figure = Figure(figsize=(WIDTH, total), facecolor="white")
    margins = {"left": left / WIDTH, "right": 1 - 0.3 / WIDTH, "top": 1 - above / total, "bottom": 0.52 / total}
    grid = figure.add_gridspec(rows, columns, wspace=0.3, hspace=0.85 / height, **margins)  # type: ignore[arg-type]
    axes = [figure.add_subplot(grid[divmod(index, columns)], facecolor="white") for index in range(count)]
    return figure, [styled(one) for one in axes]


def styled(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(palette.BORDER)
    axes.tick_params(labelsize=FONT - 0.5, color=palette.BORDER, labelcolor=palette.INK, length=3)
    axes.grid(color=palette.RULE, linewidth=0.5)
    axes.set_axisbelow(True)
    return axes


def scale(axes: "Axes", which: str, title: str, form: str = "linear") -> None:
    """Title an axis once the data are drawn. `form` is 'linear', 'log', or 'chance' for '1 in 100' on a log scale."""
    from matplotlib import ticker

    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_label_text(title, **TEXT)
    if form == "linear":
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        (axes.set_xscale if which == "x" else axes.set_yscale)("log")
        low, high = sorted(axis.get_view_interval())
        wide = axes.get_position().width > 0.5 or which == "y"
        axis.set_major_locator(ticker.FixedLocator(_log_ticks(low, high, 8 if wide else 5, inverse=form == "chance")))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value, form)))


def _log_ticks(low: float, high: float, most: int, *, inverse: bool) -> list[float]:
    low, high = (1 / high, 1 / low) if inverse else (low, high)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in (range(1, 10), *palette.RETURN_PERIOD_STEPS):
        ticks = [value for power in powers for step in steps if low <= (value := step * 10.0**power) <= high]
        if len(ticks) <= most:
            break
    ticks = ticks[:: math.ceil(len(ticks) / most)] if len(ticks) > 1 else [float(f"{end:.3g}") for end in (low, high)]
    return [1 / tick for tick in ticks] if inverse else ticks


def _tick(value: float, form: str) -> str:
    if form == "chance":
        return wording.one_in(value)
    return wording.amount(value, 8, short=abs(value) >= 1e6) if abs(value) > 1e-12 or form == "log" else "0"


def short(name: Any) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 11]}…{text[-10:]}"


def legend(figure: "Figure", handles: Sequence[Any], labels: Sequence[str], *, columns: int = 3, **place: Any) -> None:
    place = place or {"loc": "upper left", "bbox_to_anchor": (figure.axes[0].get_position().x0, 1), "borderaxespad": 0}
    # Labels are set afterwards, because matplotlib hides those that start with an underscore.
    box = figure.legend(handles, ["x"] * len(labels), ncols=columns, frameon=False, fontsize=FONT - 0.5, **place)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, color=palette.INK, **AS_TYPED)


def _legend_columns(labels: Sequence[str]) -> int:
    return 2 if max(map(len, labels)) > 24 else 3


def _draw_lines(axes: "Axes", lines: Sequence[Series], *, steps: bool, positive: bool) -> list[Any]:
    handles = []
    for index, line in enumerate(lines):
        x, y = np.asarray(line.x, dtype=float), np.asarray(line.y, dtype=float)
        colour = line.colour or palette.DISTINCT[index % len(palette.DISTINCT)]
        style = {"linestyle": line.dashes or _DASHES[index // 2 % len(_DASHES)], "marker": "o" if len(x) == 1 else ""}
        drawing = "steps-post" if steps else "default"
        handles += axes.plot(x, y, color=colour, linewidth=1.6, drawstyle=drawing, zorder=9 - index / 99, **style)  # type: ignore[arg-type]
        if line.error is not None:
            error = np.asarray(line.error, dtype=float)
            low = np.maximum(y - 2 * error, y / 5) if positive else y - 2 * error
            axes.fill_between(x, low, y + 2 * error, color=colour, alpha=0.18, lw=0, step="post" if steps else None)
    return handles


def curves(
    groups: dict[str, Sequence[Series]],
    x_title: str,
    y_title: str | Sequence[str],
    *,
    x_form: str = "linear",
    y_form: str = "linear",
    steps: bool = False,
) -> "Figure":
    """A titled panel of lines for each group, with bands of two standard errors. The groups share one legend."""
    labels = [short(line.label) for line in max(groups.values(), key=len)]
    columns = _legend_columns(labels)
    figure, axes = panels(
        len(groups),
        height=2.7 if len(groups) == 1 else 1.9,
        left=1.35 if y_form == "chance" else 0.85,
        legend_rows=math.ceil(len(labels) / columns) if any(labels) else 0,
        titled=any(groups),
    )
    handles: list[Any] = []
    y_titles = [y_title] * len(groups) if isinstance(y_title, str) else y_title
    for one, (title, lines), y_name in zip(axes, groups.items(), y_titles, strict=True):
        handles = max(handles, _draw_lines(one, lines, steps=steps, positive=y_form != "linear"), key=len)
        one.set_title(short(title), loc="left", y=1, fontweight="bold", **TEXT)
        scale(one, "x", x_title, x_form)
        scale(one, "y", y_name, y_form)
    if any(labels):
        legend(figure, handles, labels, columns=columns)
    return figure


def bars(names: Sequence[Any], sets: Sequence[Series], title: str) -> "Figure":
    """Horizontal bars from the top down, with whiskers of two standard errors."""
    labels, columns = [short(name) for name in names], _legend_columns([one.label for one in sets])
    figure, (axes,) = panels(
        height=max(0.7, len(labels) * (0.1 + 0.13 * len(sets))),
        left=0.4 + 0.078 * max(map(len, labels)),
        legend_rows=math.ceil(len(sets) / columns) if len(sets) > 1 else 0,
    )
    handles, thickness = [], 0.74 / len(sets)
    for index, one in enumerate(sets):
        places, values = np.arange(len(labels)) + (index - (len(sets) - 1) / 2) * thickness, np.asarray(one.y, float)
        handles.append(axes.barh(places, values, thickness, color=one.colour or palette.DISTINCT[index]))
        if one.error is not None:
            reach = 2 * np.asarray(one.error, dtype=float)
            low = values - reach if (values < 0).any() else np.maximum(values - reach, 0)
            axes.hlines(places, low, values + reach, color=palette.INK, linewidth=0.9)
    axes.set_yticks(range(len(labels)), labels, **TEXT)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    scale(axes, "x", title)
    if len(sets) > 1:
        legend(figure, handles, [one.label for one in sets], columns=columns)
    return figure
