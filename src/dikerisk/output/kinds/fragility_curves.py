"""The plots of the fragility report: the profile along each river, and the curves."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import Chart, Part, table_of
from dikerisk.output.lookup import largest_first, numbers, rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PROFILES = 6
MOST_LOCATIONS = 4
STEEP = 6.0  # metres of fall
_STRENGTHS = ("strength_low", "strength_median", "strength_high")
RAREST = 1e-6
COMBINED = "combined"


def profile(findings: Findings) -> Part | None:
    places = largest_first(rows_of(findings, "breaches", "id", "river", "distance", "probability"), "probability")
    rivers = [(name, rows) for name, rows in places.groupby("river", sort=False) if len(rows) > 1]
    if not rivers:
        return None
    levels = rows_of(findings, "levels", "location", "return_period", "level")
    text = (
        "Where a flood level comes near the strength, the dike is likely to fail in that flood. Each bar runs from the "
        "level at which it fails in 5% of cases to that at which it fails in 95%."
    )
    drawn = [
        Chart(f"profile_{number}", f"Along {name}, in the direction of flow.", partial(_draw_profile, rows, levels))
        for number, (name, rows) in enumerate(rivers[:MOST_PROFILES], start=1)
    ]
    return Part("Along the river", [text, *drawn])


def _reference(floods: dict[str, np.ndarray]) -> tuple[np.ndarray | float, str]:
    """On a steep river the fall would hide all else, so heights are then measured from the smallest flood."""
    name = next(iter(floods), "")
    if name and np.ptp(floods[name]) > STEEP:
        return floods[name], f"Above the {name} (m)"
    return 0.0, "Level (m)"


def _draw_profile(places: pd.DataFrame, levels: pd.DataFrame) -> "Figure":
    places = places.sort_values("distance")
    x, size = numbers(places, "distance") / 1000, 4 if len(places) < 60 else 2
    figure, (top,) = charts.panels(height=4.2, left=1.35, legend_rows=2)
    left, foot, width, height = top.get_position().bounds
    top.set_position((left, foot + 0.36 * height, width, 0.64 * height))
    bottom = charts.styled(figure.add_axes((left, foot, width, 0.3 * height), sharex=top))
    top.tick_params(labelbottom=False)

    floods = {
        f"flood of {wording.return_period(period)}": rows.set_index("location")["level"]
        .reindex(places["id"])
        .to_numpy()
        for period, rows in list(levels.groupby("return_period"))[-4:]
    }
    base, title = _reference(floods)
    low, median, high, crest = (numbers(places, name) - base for name in (*_STRENGTHS, "crest"))
    key = {}
    top.vlines(x, low, high, color=palette.WORSE, alpha=0.45, linewidth=size * 0.7)
    (key["median strength"],) = top.plot(x, median, "o", ms=size, color=palette.WORSE)
    if np.isfinite(crest).any():
        (key["crest"],) = top.plot(x, crest, "_", ms=2 * size, color=palette.INK)
    for (name, heights), colour in zip(floods.items(), palette.colours("depth", len(floods) + 1)[1:], strict=True):
        (key[name],) = top.plot(x, heights - base, color=colour, lw=1.2, zorder=1.5)
    charts.legend(figure, list(key.values()), list(key))
    charts.scale(top, "y", title)

    chances = numbers(places, "probability")
    if (chances > 0).any():
        least = chances.max() * RAREST
        bottom.plot(x, np.where(chances >= least, chances, np.nan), "o", ms=size, color=palette.INK)
        bottom.plot(x, np.where(chances < least, least, np.nan), "v", ms=size, color=palette.MUTED)
        bottom.set_ylim(max(chances.min(), least) / 3, min(3 * chances.max(), 1.2))
        charts.scale(bottom, "y", "Failure per year", "chance")
        bottom.set_yticks(bottom.get_yticks()[:: 1 + len(bottom.get_yticks()) // 5])
    charts.scale(bottom, "x", "Distance from the head of the river (km)")
    return figure


def curves(findings: Findings) -> Part | None:
    rows = rows_of(findings, "curves", "breach", "mechanism", "side", "level", "probability")
    places = largest_first(rows_of(findings, "breaches", "id", "section", "probability"), "probability")
    if rows.empty or places.empty:
        return None
    # The weakest of different sections first, as neighbours in one section tell the same story.
    chosen = list(dict.fromkeys([*places.drop_duplicates("section")["id"], *places["id"]]))[:MOST_LOCATIONS]
    rows = rows[rows["breach"].isin(chosen)]
    rows = rows.assign(wave=rows["wave"].astype(object) if "wave" in rows else None)
    whole, river = rows["mechanism"] == COMBINED, rows["side"] == "river"
    several = rows[~whole & river].groupby("breach")["mechanism"].nunique().max() > 1
    by_mechanism = rows[rows["wave"].isna() & ((river & (several | ~whole)) | (~river & whole))]
    labels = by_mechanism["mechanism"].str.replace("_", " ").where(river, "from the land side")
    by_wave = rows[whole & river & rows["wave"].notna()]
    columns = ("id", "section", "mechanism", "probability", "strength_low", "strength_median")
    return Part(
        "Fragility curves",
        [
            "A curve gives the chance that a dike fails in a flood that peaks at a given level. The GeoPackage has the "
            "curves of every location.",
            _chart("curves", "The weakest locations, by mechanism.", by_mechanism.assign(label=labels), chosen),
            _chart(
                "waves", "By wave class: a long flood does more harm.", by_wave.assign(label=by_wave["wave"]), chosen
            ),
            table_of(findings, "breaches", columns, "Locations, weakest first", rows=places),
        ],
    )


def _chart(name: str, caption: str, rows: pd.DataFrame, chosen: list[object]) -> Chart | None:
    labels = list(dict.fromkeys(rows["label"]))
    groups = {str(one): _lines(rows[rows["breach"] == one], labels) for one in chosen if (rows["breach"] == one).any()}
    if not groups:
        return None
    return Chart(name, caption, lambda: charts.curves(dict(groups), "Peak level (m)", "Chance of failure"))


def _lines(rows: pd.DataFrame, labels: list[str]) -> list[Series]:
    """A line for every label, so that the panels can share a legend, over the levels at which something happens."""
    by_curve = rows.groupby("label")["probability"].transform("max")
    rising = rows["level"][rows["probability"] >= 0.002 * by_curve]
    done = rows[rows["probability"] >= 0.995 * by_curve].groupby("label")["level"].min()
    high = done.get(COMBINED, done.max())
    margin = max(0.1 * (high - rising.min()), 0.1)
    x = np.linspace(rising.min() - margin, high + margin, 300)
    lines = []
    for label in labels:
        own = rows[rows["label"] == label].sort_values("level")
        y = np.interp(x, own["level"], own["probability"]) if len(own) else np.full(len(x), np.nan)
        style = {"colour": palette.INK, "dashes": ":"} if label == COMBINED else {}
        lines.append(Series(label, x, y, None, **style))
    return lines
