"""Fragility curves, and the annual probabilities of failure that follow from them without simulating a flood."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dikerisk import progress
from dikerisk.analysis import geography
from dikerisk.analysis.facts import facts_of
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.fragility.curves import ALL, NONE, Site, Way, any_way, uncertainties_of, with_only
from dikerisk.analysis.fragility.loads import Loading
from dikerisk.dikes.combining import Combined, Combiner, Segments, either
from dikerisk.dikes.level_curves import REPLICATES
from dikerisk.dikes.strength import Strength, first_reaching
from dikerisk.problems import Problems, listing
from dikerisk.simulation.system import System, build_system, peaks_at
from dikerisk.study.contents import SEA
from dikerisk.study.study import Study

COMBINED = "combined"
Row = dict[str, Any]
_FIELDS = ("probability", "scenario_probability", "probability_dependent", "probability_independent")
_STRENGTHS = {"strength_low": 0.05, "strength_median": 0.5, "strength_high": 0.95}
_STEP = 1e-3


def fragility_findings(study: Study) -> Findings:
    problems = Problems(crs=study.crs)
    system = build_system(study, problems)
    if system.locations.empty:
        problems.refuse(study.label("settings"), "", "there are no dikes to assess. Add `breaches` or `dikes`.")
    problems.stop_if_refused()
    assessment = _Assessment(system)
    with progress.task("Fragility curves", len(system.locations)) as advance:
        in_order = system.locations.reset_index(drop=True).sort_values(["reach", "chainage"], kind="stable")
        for _, places in in_order.groupby("section", sort=False):
            assessment.add_section(places)
            advance(len(places))
    tables = assessment.tables()
    assessment.tell(tables["breaches"], problems)
    facts = facts_of("fragility", study, problems.notices, seed=study.settings.simulation.seed)
    return Findings("fragility", facts, tables)


@dataclass
class _Variant:
    """The study under one set of statistics, or with one uncertainty alone."""

    loading: Loading
    combiner: Combiner
    uncertainty: str = ALL
    sections: dict[str, Row] = field(default_factory=dict)

    def figures(self, combined: Combined) -> Row:
        found = {}
        for name, probabilities in zip(_FIELDS, combined, strict=True):
            found[name], found[f"{name}_se"] = self.loading.yearly(probabilities)
        return found

    def rows(self) -> list[Row]:
        """The whole study, with no section named, and then each section."""
        whole = {"section": None, **self.figures(self.combiner.total())}
        return [whole, *({"section": name, **figures} for name, figures in self.sections.items())]


class _Assessment:
    """Takes the sections one at a time, so that no array is ever as large as locations times floods."""

    def __init__(self, system: System) -> None:
        self.system, study = system, system.study
        above = _branches(system)
        self.loading = Loading(system, study.loads)
        self.main = _Variant(self.loading, Combiner(above))
        river_side = [one for some in system.strengths for one in some if one.side == "river"]
        names = list(dict.fromkeys(name for one in river_side for name in uncertainties_of(one)))
        self.alone = [_Variant(self.loading, Combiner(above), name) for name in [NONE, *names]]
        self.climates = {
            name: _Variant(Loading(system, loads), Combiner(above)) for name, loads in study.climates.items()
        }
        self.variants = [self.main, *self.alone, *self.climates.values()]
        self.breaches: list[Row] = []
        self.mechanisms: list[Row] = []
        self.levels: list[Row] = []
        self.curves: list[pd.DataFrame] = []
        self.unconverged: dict[str, list[str]] = defaultdict(list)

    def add_section(self, places: pd.DataFrame) -> None:
        segments = [Segments()] * len(self.variants)
        by_ring: dict[Hashable, Segments] = defaultdict(Segments)
        for number, place in zip(places.index, places.to_dict("records"), strict=True):
            found = self._add_location(place, self.system.strengths[number])
            segments = [some.joined(one) for some, one in zip(segments, found, strict=True)]
            if pd.notna(ring := place["ring"]):
                by_ring[ring] = by_ring[ring].joined(found[0])
        name, reach = places["section"].iloc[0], int(places["reach"].iloc[0])
        for variant, section in zip(self.variants, segments, strict=True):
            combined = variant.combiner.add(section, reach, by_ring if variant is self.main else {})
            variant.sections[name] = variant.figures(combined)

    def _add_location(self, place: Row, strengths: list[Strength]) -> list[np.ndarray]:
        """Its probability of failure in each flood, for each variant."""
        node = place["node"]
        site = Site(self.loading, node)
        ways = [site.way(one) for one in strengths]
        river = [way for way in ways if way.strength.side == "river"]
        floods = self.loading.peak_levels(node), self.loading.classes_at(node)
        each = [way.at(*floods) for way in river]
        fixed = [site.way(with_only(way.strength, NONE)).at(*floods) for way in river]
        found = [reduce(either, each)]
        for variant in self.alone:
            parts = list(fixed)
            for at, way in enumerate(river):
                if (own := uncertainties_of(way.strength)) == [variant.uncertainty]:
                    parts[at] = each[at]
                elif variant.uncertainty in own:
                    parts[at] = site.way(with_only(way.strength, variant.uncertainty)).at(*floods)
            found.append(reduce(either, parts))
        for loading in (variant.loading for variant in self.climates.values()):
            # A higher sea brings other waves at the same level; a river's curves stay as they are.
            there = [Site(loading, node).way(way.strength) for way in river] if place["river"] == SEA else river
            found.append(any_way(there, loading.peak_levels(node), self.loading.classes_at(node)))
        for mechanism in site.unconverged:
            self.unconverged[mechanism].append(place["id"])
        self._record(place, ways, dict(zip((way.strength.mechanism for way in river), each, strict=True)))
        return found

    def _record(self, place: Row, ways: list[Way], by_mechanism: dict[str, np.ndarray]) -> None:
        name, node = place["id"], place["node"]
        yearly = {mechanism: self.loading.yearly(found) for mechanism, found in by_mechanism.items()}
        for mechanism, (probability, error) in yearly.items():
            row = {"breach": name, "section": place["section"], "mechanism": mechanism}
            self.mechanisms.append(row | {"probability": probability, "probability_se": error})
        years = self.system.study.settings.simulation.return_periods
        for period, level in zip(years, self.loading.return_levels(node, years), strict=True):
            self.levels.append({"location": name, "return_period": period, "level": level})
        waves = self.loading.load_at(node).waves
        curves = _curves_of(ways, [wave.name for wave in waves], np.array([wave.probability for wave in waves]))
        self.curves.append(pd.DataFrame({"breach": name} | curves))
        whole = (curves["mechanism"] == COMBINED) & (curves["side"] == "river") & pd.isna(curves["wave"])
        shares = np.array(list(_STRENGTHS.values()))
        strengths = first_reaching(shares, np.maximum.accumulate(curves["probability"][whole]), curves["level"][whole])
        row = {"id": name, "mechanism": max(yearly, key=lambda mechanism: yearly[mechanism][0])}
        row["probability"], row["probability_se"] = self.loading.yearly(reduce(either, by_mechanism.values()))
        self.breaches.append(
            row | dict(zip(_STRENGTHS, np.where(np.isfinite(strengths), strengths, np.nan), strict=True))
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        system, study = self.system, self.system.study
        breaches = _places(system).merge(pd.DataFrame(self.breaches), on="id")
        sections = _against_standard(system.sections.merge(_by_id(self.main.sections), on="id", how="left"))
        summary = self.main.figures(self.main.combiner.total())
        summary = {name: value for name, value in summary.items() if not name.startswith("scenario")}
        judged = sections["meets_standard"].dropna()
        summary |= {"method": study.settings.fragility.method, "draws": study.settings.fragility.draws}
        tables = {
            "summary": pd.DataFrame([summary | {"below_standard": (judged == 0).sum() if len(judged) else np.nan}]),
            "breaches": breaches,
            "sections": sections.drop(columns=["probability_dependent", "probability_dependent_se"]),
            "curves": pd.concat(self.curves, ignore_index=True),
            "mechanisms": pd.DataFrame(self.mechanisms),
            "levels": pd.DataFrame(self.levels, columns=["location", "return_period", "level"]),
            "uncertainties": _compared("uncertainty", {one.uncertainty: one for one in [self.main, *self.alone]}, 1),
        }
        if self.climates:
            tables["climates"] = _compared("climate", {None: self.main, **self.climates}, 2)
        if "dikes" in study.layers:
            worst = (
                breaches.sort_values("probability")
                .groupby("dike")[["mechanism", "probability", "probability_se"]]
                .last()
            )
            tables["dikes"] = study.layers["dikes"][["id", "section", "crest", "geometry"]].join(worst, on="id")
        if self.main.combiner.rings:
            figures = {ring: self.main.figures(self.main.combiner.total(ring)) for ring in self.main.combiner.rings}
            outlines = system.zones[["ring", "geometry"]].dissolve("ring", sort=False).rename_axis("id").reset_index()
            tables["rings"] = outlines.merge(_by_id(figures), on="id", how="left")
        if "rivers" in study.layers:
            tables["rivers"] = study.layers["rivers"][["id", "geometry"]]
        return {name: table.reset_index(drop=True) for name, table in tables.items()}

    def tell(self, breaches: pd.DataFrame, problems: Problems) -> None:
        source = self.system.study.label("settings")
        for mechanism, names in self.unconverged.items():
            text = f"FORM did not converge for '{mechanism}', so importance sampling made that curve."
            problems.notice(source, listing(names), text)
        if len(rough := breaches["id"][breaches["probability_se"] > 0.1 * breaches["probability"]]):
            text = "The standard error is over a tenth of the probability. Raise `draws`, or choose another `method`."
            problems.notice(source, listing(rough), text)
        if len(never := breaches["id"][breaches["probability"] == 0]):
            text = "No flood and no draw made it fail. Check that strengths and ratings have the same datum."
            problems.notice(source, listing(never), text)
        if len(always := breaches["id"][breaches["probability"] > 0.5]):
            text = "It fails in most years. Check the units, and that strengths and ratings have the same datum."
            problems.notice(source, listing(always), text)


def _branches(system: System) -> dict[int, int | None]:
    """The reach that each one continues: a piece of the same river, or else the largest that flows into it."""
    graph = system.graph
    flows = system.peak_flows(peaks_at(system.study.loads, np.array([2.5])))[0]
    rivers = dict(graph.nodes(data="river"))
    return {
        reach: max(graph.predecessors(reach), key=lambda one: (rivers[one] == rivers[reach], flows[one]), default=None)
        for reach in graph
    }


def _places(system: System) -> pd.DataFrame:
    """The locations. Result format 1 has their distance from the head of their river under two names."""
    places = system.locations[["id", "section", "dike", "river", "ring", "chainage", "crest", "geometry"]]
    along = geography.locations_layer(system)["chainage"]
    return places.assign(chainage=along, distance=along)


def _by_id(figures: dict[Any, Row]) -> pd.DataFrame:
    return pd.DataFrame([{"id": name, **row} for name, row in figures.items()])


def _against_standard(sections: pd.DataFrame) -> pd.DataFrame:
    ratio = sections["probability"] * sections["standard"]
    return sections.assign(
        standard_ratio=ratio,
        standard_ratio_se=sections["probability_se"] * sections["standard"],
        meets_standard=(ratio <= 1).astype(float).where(ratio.notna()),
    )


def _compared(key: str, variants: dict[Any, _Variant], figures: int) -> pd.DataFrame:
    table = pd.DataFrame([{key: name, **row} for name, variant in variants.items() for row in variant.rows()])
    return table[[key, "section", *(name + end for name in _FIELDS[:figures] for end in ("", "_se"))]]


def _curves_of(ways: list[Way], waves: list[str], shares: np.ndarray) -> dict[str, np.ndarray]:
    """Columns for each way and side, and for all together: by wave class where it matters, and over all classes."""
    groups = [(way.strength.mechanism, way.strength.side, [way]) for way in ways]
    for side in dict.fromkeys(way.strength.side for way in ways):
        groups.append((COMBINED, side, [way for way in ways if way.strength.side == side]))
    columns = defaultdict(list)
    for mechanism, side, some in groups:
        heights = _heights_of(some)
        levels = np.tile(heights, (REPLICATES, 1))
        by_class = np.array([any_way(some, levels, number) for number in range(max(len(way.curves) for way in some))])
        named: list[tuple[str | None, np.ndarray]] = [(None, by_class[0])]
        if len(by_class) > 1:
            named = [(None, np.average(by_class, axis=0, weights=shares)), *zip(waves, by_class, strict=True)]
        for wave, (pooled, apart) in named:
            for name, value in (("mechanism", mechanism), ("side", side), ("wave", wave)):
                columns[name].append(np.full(len(heights), value, dtype=object))
            columns["level"].append(heights)
            columns["probability"].append(pooled[0])
            columns["probability_se"].append((apart - pooled).std(axis=0, ddof=1) / math.sqrt(REPLICATES))
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def _heights_of(ways: list[Way]) -> np.ndarray:
    """Enough levels to draw them by straight lines, with one just below each curve's start to show a step there."""
    own = [curve.heights for way in ways for curve in way.curves if len(curve.heights)] or [np.zeros(1)]
    heights = np.unique(np.concatenate(own))
    heights = heights[:: -max(min(len(own), len(heights) // max(map(len, own))), 1)]
    return np.unique(np.concatenate([heights, *([one[0] - _STEP, one[0]] for one in own)]))
