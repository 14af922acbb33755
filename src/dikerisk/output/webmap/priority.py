"""The priority map: which section to reinforce first, and who gains and who loses by it."""

import numpy as np
import pandas as pd

from dikerisk.output import palette, wording
from dikerisk.output.content import sample_note
from dikerisk.output.lookup import numbers, texts
from dikerisk.output.webmap import charts, layers
from dikerisk.output.webmap.scene import NOUNS, Piece, Scene
from dikerisk.output.wording import called

ECONOMICS = ("cost", "benefit_cost", "npv")
SECTION_FIGURES = ("reduction", "ead", "rank_reduction", "rank_contribution", *ECONOMICS)
BESIDE_THE_OBJECTIVE = {
    "damage": ("lives_saved",),
    "lives": ("damage_avoided",),
    "money": ("damage_avoided", "lives_saved"),
}
# A change within this many standard errors is not told from sampling noise.
CLEAR = 2
MOST_BADGES = 10
MOST_EFFECTS = 40_000
RISES, FALLS, UNCLEAR, REINFORCED = range(4)


def compose(scene: Scene) -> None:
    height = scene.summary.get("raise")
    raised = "reinforced" if wording.is_missing(height) else f"raised by {wording.number(height)} m"
    scene.content |= {"subject": "Reinforcement priorities", "note": sample_note(scene.findings)}
    scene.content["hint"] = f"Click a section to see who gains and who loses when it is {raised}."
    others = BESIDE_THE_OBJECTIVE.get(str(scene.summary.get("objective")), ())
    scene.headline("ead", "Risk today")
    layers.add_land(scene, ("ead", "probability"), "rings" if len(scene.table("rings")) else "zones")
    scene.add_set("sections", "Dike section", (*SECTION_FIGURES, *others))
    scene.add_set(
        "measures", "Measure", ("reduction", "rank", *ECONOMICS, *others), texts(scene.table("measures"), "name")
    )
    _add_best(scene, raised)
    scene.choice(
        "Rank the sections by",
        [
            _ranked(scene, "reduction", "reduction", "Risk removed", f"Risk removed when {raised}"),
            _ranked(scene, "contribution", "ead", "Risk caused", "Risk caused today"),
            layers.classed(
                scene,
                "sections",
                "benefit_cost",
                "dikes",
                zero="no benefit",
                labels="section",
                ranking=scene.ranking("sections", "benefit_cost", "Benefit for each unit of cost"),
            ),
        ],
    )
    if not (scene.content["choices"] and layers.has_lines(scene, "sections")):
        layers.add_bare_dikes(scene)
    _add_plan(scene)
    layers.add_rivers(scene)
    _add_effects(scene, raised)
    _add_overview(scene)


def _add_best(scene: Scene, raised: str) -> None:
    rows = scene.table("sections", "id", "reduction")
    if np.any((reductions := numbers(rows, "reduction")) > 0):
        best = int(reductions.argmax())
        (text,), unit = scene.written(
            "reduction", "sections", [reductions[best]], [numbers(rows, "reduction_se")[best]]
        )
        scene.content["headlines"].append(
            [f"Removed if {called('section', str(rows['id'][best]))} is {raised}", text, unit]
        )


def _ranked(scene: Scene, by: str, field: str, name: str, title: str) -> Piece | None:
    ranks, tied = (scene.numbers("sections", f"{prefix}_{by}") for prefix in ("rank", "tied"))
    ranking = scene.ranking("sections", field, title, ranks)
    if ranking is None:  # with no risk at all, ranks mean nothing
        return layers.classed(scene, "sections", field, "dikes", name=name, labels="section")
    for bar in ranking["bars"]:
        row = bar["to"][1]
        bar |= {"number": int(ranks[row]), "tied": bool(tied[row] == 1)}
    leading = (ranks <= MOST_BADGES) & (scene.numbers("sections", field) > 0)
    badges = [f"{rank:.0f}" if leads else "" for rank, leads in zip(ranks, leading, strict=True)]
    names = [called("section", name) for name in scene.content["sets"]["sections"]["names"]]
    labels: Piece = {"labels": "section", "badges": badges, "texts": names}
    return layers.classed(scene, "sections", f"rank_{by}", "dikes", name=name, ranking=ranking, **labels)


def _add_plan(scene: Scene) -> None:
    plan = scene.table("plan")
    planned = np.isin(texts(scene.table("sections"), "id"), texts(plan, "section"))
    if planned.any():
        looks = [layers.symbol(palette.RAMPS["benefit"][2], 18, "In the best plan for the budget")]
        scene.switch(layers.drawn(scene, "sections", "borders", looks, planned - 1, name="Best plan"), on=False)


def _add_effects(scene: Scene, raised: str) -> None:
    effects = scene.table("effects", "measure", "on", "id", "change")
    effects = effects[numbers(effects, "change") != 0]
    changes, errors = numbers(effects, "change"), np.nan_to_num(numbers(effects, "change_se"))
    flagged = numbers(effects, "increase")
    rises = np.where(np.isnan(flagged), changes > CLEAR * errors, flagged == 1)
    effects = effects.assign(verdict=np.select([rises, changes < -CLEAR * errors], [RISES, FALLS], UNCLEAR))
    effects = effects.iloc[np.argsort(-np.abs(changes), kind="stable")[:MOST_EFFECTS]]
    scene.content["effects"] = {
        "title": "Change in risk",
        "unit": scene.field("change").unit,
        "symbols": [
            layers.symbol(palette.WORSE, 7, "rises", cased=True),
            layers.symbol(palette.BETTER, 7, "falls", cased=True),
            layers.symbol(palette.NOTHING, layers.THINNEST, "no clear change", cased=True),
            layers.symbol(palette.INK, 9, f"the section that is {raised}", cased=True),
        ],
        "rest": UNCLEAR,
        "own": REINFORCED,
    }
    columns = {name: np.array(texts(effects, name), dtype=object) for name in ("on", "id")}
    columns |= {name: numbers(effects, name) for name in ("change", "change_se", "verdict")}
    for measure, own in effects.groupby("measure").indices.items():
        table = "sections" if scene.index("sections", str(measure)) is not None else "measures"
        for on, noun, title in (
            ("ring", "rings", "Who gains and loses"),
            ("section", "sections", "Risk caused by each section"),
        ):
            rows = own[columns["on"][own] == on]
            changed = _changes(scene, noun, title, {name: column[rows] for name, column in columns.items()})
            scene.extend_card(table, str(measure), changed)


def _changes(scene: Scene, table: str, title: str, rows: dict[str, np.ndarray]) -> Piece | None:
    """Bars for the card, and the verdict on each feature for the map. The rows come largest first."""
    listed = charts.bars(
        title,
        f"change in {scene.field('change').unit}",
        [called(NOUNS[table], name) for name in rows["id"]],
        rows["change"],
        rows["change_se"],
    )
    if listed is None:
        return None
    for bar, verdict in zip(listed["bars"], rows["verdict"], strict=False):
        bar["colour"] = scene.content["effects"]["symbols"][int(verdict)]["colour"]
        bar["text"] = _signed(bar["value"], bar["text"])
    clear = {
        index: [int(verdict), _signed(change, wording.amount(change, 2, short=True))]
        for name, verdict, change in zip(rows["id"], rows["verdict"], rows["change"], strict=True)
        if verdict != UNCLEAR and (index := scene.index(table, name)) is not None
    }
    return listed | {"set": table, "verdicts": clear}


def _signed(change: float, text: str) -> str:
    return ("+" if change > 0 else "−") + text.removeprefix("-")


def _add_overview(scene: Scene) -> None:
    kinds = set(texts(scene.table("measures"), "name")) - set(texts(scene.table("sections"), "id"))
    measures = scene.ranking("measures", "reduction", "All measures, by risk removed") if kinds else None
    for bar in measures["bars"] if measures else ():
        if (section := scene.index("sections", bar["name"])) is not None:
            bar |= {"name": called("Section", bar["name"]), "to": ["sections", section]}
    found = (measures, _sequence(scene, scene.table("sequence", "step", "section", "ead_after")), _spending(scene))
    scene.content["overview"] += [extra for extra in found if extra]


def _sequence(scene: Scene, rows: pd.DataFrame) -> Piece | None:
    rows = rows.sort_values("step")
    risks, errors = numbers(rows, "ead_after").tolist(), numbers(rows, "ead_after_se")
    steps = [
        {"name": called("Section", name), "value": left, "text": wording.with_error(left, error)}
        | ({} if (index := scene.index("sections", name)) is None else {"to": ["sections", index]})
        for name, left, error in zip(texts(rows, "section"), risks, errors, strict=True)
    ]
    title, unit = "Risk left, reinforcing one by one", scene.field("ead_after").unit
    return {"title": title, "unit": unit, "bars": steps, "numbered": True, "of": len(steps)} if steps else None


def _spending(scene: Scene) -> Piece | None:
    rows = scene.table("spending", "cost", "ead").sort_values("cost")
    costs = np.repeat(numbers(rows, "cost"), 2)[1:]
    risks, errors = (np.repeat(numbers(rows, name), 2)[:-1] for name in ("ead", "ead_se"))
    axes = charts.axis(scene.field("cost").title), charts.axis(scene.field("ead").unit)
    return charts.chart(
        scene, "Risk left for the money", *axes, [charts.line("", costs, risks, palette.BETTER, errors)]
    )
