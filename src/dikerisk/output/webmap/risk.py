"""The risk map: where the dikes fail, where the damage falls, and how it passes from ring to ring."""

import numpy as np
import pandas as pd
import shapely

from dikerisk.output import palette, wording
from dikerisk.output.content import sample_note
from dikerisk.output.lookup import depths_by_period, numbers, texts
from dikerisk.output.webmap import charts, layers
from dikerisk.output.webmap.projection import has_places
from dikerisk.output.webmap.scene import Piece, Scene

SECTION_FIGURES = ("ead", "probability", "fatalities", "ead_overflow", "rank", "standard", "length", "ring")
BREACH_FIGURES = ("ead", "probability", "probability_land", "fatalities", "sill", "section", "river", "zone")
ZONE_FIGURES = ("ead", "probability", "fatalities", "affected", "population", "area", "ring")
UNSEEN = "none in the sample"
# The map opens on the depth that is about this many times rarer than a breach: much is wet, and not yet all.
RARER = 5
FEW_ARROWS = 3
MOST_ARROWS = 40
SMALLEST_ARROW = 1e-3


def compose(scene: Scene) -> None:
    scene.content |= {"subject": "Flood risk", "note": sample_note(scene.findings)}
    _add_headlines(scene)
    layers.add_land(scene, ZONE_FIGURES)
    _add_sections(scene)
    scene.choice("Land", _land_layers(scene), off="Plain")
    _add_breaches(scene)
    _add_transfers(scene)
    layers.add_rivers(scene)
    layers.add_compartments(scene, ("probability", "crest"))
    layers.add_gauges(scene, ())
    _add_mechanisms(scene)
    _add_location_charts(scene)
    _add_ring_charts(scene)


def _add_headlines(scene: Scene) -> None:
    scene.headline("ead", "Expected damage")
    if scene.summary.get("probability") == 0 and not wording.is_missing(scene.summary.get("probability_bound")):
        bound = wording.one_in(scene.summary["probability_bound"])
        scene.content["headlines"].append(["No dike failed in the sample", f"under {bound}", "per year (95% bound)"])
    else:
        scene.headline("probability", "Chance of a breach")
    scene.headline("fatalities", "Expected fatalities")
    scene.headline("affected")


def _add_sections(scene: Scene) -> None:
    scene.add_set("sections", "Dike section", SECTION_FIGURES)
    views = (
        ("ead", "Risk", "Sections that cause most risk"),
        ("probability", "Failure probability", "Sections that fail most often"),
        ("fatalities", "Fatalities", "Sections that cost most lives"),
    )
    scene.choice(
        "Dikes",
        (
            layers.classed(
                scene,
                "sections",
                field,
                "dikes",
                zero=UNSEEN,
                name=name,
                labels="section",
                ranking=scene.ranking("sections", field, title),
            )
            for field, name, title in views
        ),
    )
    if not (scene.content["choices"] and layers.has_lines(scene, "sections")):
        layers.add_bare_dikes(scene)


def _land_layers(scene: Scene) -> list[Piece | None]:
    found = [
        _depth_layer(scene),
        layers.pictured(scene, ["probability"]),
        layers.pictured(scene, ["ead"], name="Risk per pixel"),
        layers.pictured(scene, ["individual_risk"]),
    ]
    views = (("ead", "Risk per zone"), ("probability", "Probability per zone"), ("fatalities", "Fatalities per zone"))
    for field, name in views:
        if np.any(scene.numbers("zones", field) > 0):
            found.append(layers.classed(scene, "zones", field, "ground", zero=UNSEEN, name=name))
    if len(scene.table("zones")) == 1 and not any(found[:4]):
        return []  # one zone in one colour says nothing that the headlines do not
    if found[2] and scene.findings.grid:
        found[2]["title"] = f"Risk per pixel of {scene.findings.grid.size:g} m"
        found[2]["unit"] = scene.field("ead").unit
    return found


def _depth_layer(scene: Scene) -> Piece | None:
    rasters = scene.findings.rasters
    periods = list(depths_by_period(scene.findings).items())
    wet = [place for place, (_, name) in enumerate(periods) if np.any(rasters[name] >= layers.SHALLOWEST)]
    if not wet:
        return None
    breached = scene.summary.get("probability")
    telling = 1000 if wording.is_missing(breached) or not breached else RARER / breached
    steps = {
        "label": "Return period",
        "names": [wording.number(years, 8) for years, _ in periods],
        "titles": [scene.field(name).alias for _, name in periods],
        "dry": [place not in wet for place in range(len(periods))],
        "first": min(wet, key=lambda place: abs(np.log(periods[place][0] / telling))),
    }
    return layers.pictured(scene, [name for _, name in periods], name="Depth", steps=steps)


def _add_breaches(scene: Scene) -> None:
    """Where each location is its own section, the sections already mark them."""
    scene.add_set("breaches", "Breach location", BREACH_FIGURES)
    looks = [layers.symbol("#ffffff", 1, "Breach location", cased=True)]
    layer = layers.drawn(scene, "breaches", "breaches", looks, name="Breach locations", labels="place")
    few = len(scene.table("breaches")) <= 100
    scene.switch(layer, on=few and (layers.has_lines(scene, "sections") or "sections" not in scene.content["sets"]))


def _add_transfers(scene: Scene) -> None:
    rows = scene.table("transfers")
    sources, targets, risks = texts(rows, "from_ring"), texts(rows, "to_ring"), numbers(rows, "ead")
    names = [f"From ring {source} to ring {target}" for source, target in zip(sources, targets, strict=True)]
    passed = np.where((np.array(sources) != np.array(targets)) & (risks > 0), risks, 0)
    if not passed.any():
        return
    scene.add_set("transfers", "Risk passed on", ["ead"], names)
    largest = [row for row in np.argsort(-passed)[:MOST_ARROWS] if passed[row] >= SMALLEST_ARROW * passed.max()]
    classes = np.full(len(rows), -1)
    classes[largest] = np.arange(len(largest))
    legend = f"Risk passed between rings ({scene.field('ead').unit})"
    looks = [
        layers.symbol(palette.INK, 1.2 + 4.8 * np.sqrt(passed[row] / passed.max()), legend if row == largest[0] else "")
        for row in largest
    ]
    amounts = [wording.amount(risk, 2, short=True) for risk in passed]
    layer = layers.drawn(
        scene, "transfers", "arrows", looks, classes, name="Transfers between rings", labels="arrow", texts=amounts
    )
    scene.switch(layer and layer | {"shape": "arrow"}, on=len(largest) <= FEW_ARROWS)
    bend = 1.0 if len(largest) > FEW_ARROWS else 0.4  # many arrows have to fan out
    scene.content["sets"]["transfers"]["bend"] = bend * _freer_side(scene, rows.iloc[largest])
    if listed := scene.ranking("transfers", "ead", "Risk passed between rings", np.where(passed, -passed, np.nan)):
        scene.content["overview"].append(listed)


def _freer_side(scene: Scene, arrows: pd.DataFrame) -> int:
    """1 if arrows that bend to the left keep further from the dikes than those that bend to the right, else -1."""
    sections = scene.table("sections")
    if not (has_places(arrows) and has_places(sections)):
        return 1
    start, end = (shapely.get_coordinates(shapely.get_point(arrows.geometry.to_numpy(), at)) for at in (0, -1))
    middle, left = (start + end) / 2, (end - start)[:, ::-1] * (-0.25, 0.25)
    dikes = shapely.STRtree(sections.geometry.to_numpy())
    return max(
        (1, -1),
        key=lambda side: dikes.query_nearest(
            shapely.points(middle + side * left), return_distance=True, all_matches=False
        )[1].sum(),
    )


def _add_mechanisms(scene: Scene) -> None:
    rows = scene.table("mechanisms", "section", "mechanism")
    rows = rows[rows["section"].duplicated(keep=False)]
    names = np.array([name.replace("_", " ") for name in texts(rows, "mechanism")])
    risks, errors = numbers(rows, "ead"), numbers(rows, "ead_se")
    for section, own in rows.groupby("section").indices.items():
        split = charts.bars("Risk by mechanism", scene.field("ead").unit, list(names[own]), risks[own], errors[own])
        scene.extend_card("sections", str(section), split)


def _add_location_charts(scene: Scene) -> None:
    """A section shows the curves of the location that causes most of its risk."""
    breaches = scene.table("breaches")
    names, sections = texts(breaches, "id"), texts(breaches, "section")
    by_risk = np.lexsort([-np.nan_to_num(numbers(breaches, field)) for field in ("probability", "ead")])
    worst = {sections[row] or names[row]: names[row] for row in by_risk[::-1]}
    gauges = texts(scene.table("gauges"), "id")
    charted = {*(names[row] for row in by_risk[: charts.MOST_CHARTED]), *gauges[: charts.MOST_CHARTED]}
    levels = scene.table("level_curves", "location", "return_period")
    levels = levels if len(levels) else scene.table("levels", "location", "return_period")
    found: dict[str, list[Piece | None]] = {name: [] for name in charted}
    for rows, key, draw in (
        (levels, "location", charts.level_chart),
        (scene.table("fragility", "breach"), "breach", charts.fragility_chart),
    ):
        for name, own in charts.grouped(rows[rows[key].astype(str).isin(charted)], key):
            found[name].append(draw(scene, name, own))
    places = {"breaches": {name: name for name in names}, "gauges": {name: name for name in gauges}, "sections": worst}
    if any(sections):
        for name in sorted(set(texts(scene.table("sections"), "id")) - set(worst)):
            scene.extend_card(
                "sections", name, {"remark": "It has no breach location, so the study never lets it breach."}
            )
    for table, locations in places.items():
        for name, location in locations.items():
            for extra in found.get(location, [charts.LEFT_OUT]):
                scene.extend_card(table, name, extra)


def _add_ring_charts(scene: Scene) -> None:
    curves = [charts.exceedance_charts(scene, *of) for of in (("fd_curves", "damage"), ("fn_curves", "fatalities"))]
    origins = {
        ring: charts.risk_bars(scene, f"Where the water in ring {ring} enters", rows, "from_ring", "Ring")
        for ring, rows in charts.grouped(scene.table("transfers", "from_ring", "to_ring", "ead"), "to_ring")
        if (rows["from_ring"].astype(str) != ring)[rows["ead"] > 0].any()
    }
    zones = scene.table("zones")
    for zone, ring in zip(texts(zones, "id"), texts(zones, "ring"), strict=True):
        for by_ring in (*curves, origins):
            scene.extend_card("zones", zone, by_ring.get(ring or zone))
    categories = scene.table("categories", "category", "ead")
    split = (
        charts.risk_bars(scene, "Risk by category", categories, "category", "Category") if len(categories) > 1 else None
    )
    scene.content["overview"] += [extra for extra in (*(by_ring.get("") for by_ring in curves), split) if extra]
