"""The risk analysis: where dikes fail, where the damage falls, and whose water caused it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from dikerisk import progress
from dikerisk.analysis import geography
from dikerisk.analysis.accounts import Accounts, Grouping
from dikerisk.analysis.facts import facts_of, sampling_facts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.levels import levels_table, plotted_periods
from dikerisk.analysis.risk_rasters import risk_rasters
from dikerisk.analysis.sample import Sample, breach_counts, breaches_in
from dikerisk.dikes.strength import any_of
from dikerisk.probability import statistics
from dikerisk.probability.statistics import by_event, expectation, expectation_by_group, probability_by_group
from dikerisk.simulation.assets import INDIRECT
from dikerisk.simulation.defences import mechanisms_of
from dikerisk.simulation.ledger import HELD
from dikerisk.simulation.model import Model
from dikerisk.simulation.system import System

_MOST_EVENT_ROWS = 100_000
_SUFFERED = ("damage", "fatalities", "affected")
_WITHOUT_BREACH = "overflow without a breach"


def risk_findings(model: Model, sample: Sample) -> Findings:
    with progress.task("Adding up"):
        outcomes, settings = sample.outcomes, model.study.settings.simulation
        accounts = Accounts(model, outcomes)
        curves = levels_table(model, outcomes, plotted_periods(settings.return_periods))
        tables = {
            "summary": summary_table(accounts),
            **_layers(accounts),
            "levels": curves[curves["return_period"].isin(settings.return_periods)].reset_index(drop=True),
            "level_curves": curves,
            "fragility": _fragility(model.system),
            "breach_counts": breach_count_table(accounts),
            "mechanisms": _mechanisms(accounts),
            "convergence": _convergence(accounts),
        }
        if accounts.is_computed("damage"):
            tables["transfers"] = _transfers(accounts, tables["rings"])
            tables |= {"fd_curves": exceedance_curves(accounts, "damage"), "categories": _categories(accounts)}
        if accounts.is_computed("fatalities"):
            tables["fn_curves"] = exceedance_curves(accounts, "fatalities")
        if settings.keep_events or len(outcomes) <= _MOST_EVENT_ROWS:
            tables["events"] = _events(accounts)
        rasters = {}
        if sample.tally is not None:
            rasters = risk_rasters(model, sample.tally, len(outcomes), tables["zones"]["ead"].to_numpy())
    sampling = sampling_facts(model.study, len(outcomes))
    facts = facts_of("risk", model.study, [*model.notices, *model.cell_notices, *sample.notices], **sampling)
    facts["summary"] = tables["summary"].to_dict("records")[0]
    return Findings("risk", facts, tables, rasters, model.study.grid if rasters else None)


def summary_table(accounts: Accounts) -> pd.DataFrame:
    model, outcomes = accounts.model, accounts.outcomes
    any_breach = expectation(outcomes.weights, 1.0 * (breach_counts(model, outcomes) > 0))
    # The rule of three, for the events that were drawn as nature draws them.
    bound = min(3 * model.proposal.largest_weight / len(outcomes), 1.0) if any_breach.value == 0 else np.nan
    fields = {**any_breach.named("probability"), **accounts.losses(accounts.whole, _SUFFERED), "events": len(outcomes)}
    return pd.DataFrame({**fields, "probability_bound": bound, "balance_error": outcomes.balance.max()})


def _layers(accounts: Accounts) -> dict[str, gpd.GeoDataFrame]:
    model, defences = accounts.model, accounts.model.simulator.defences
    layers, is_crest = geography.backdrop(model.system), accounts.links["is_crest"].to_numpy()

    def caused(grouping: Grouping) -> dict[str, np.ndarray]:
        return {
            **accounts.failing(grouping).named("probability"),
            **accounts.losses(grouping),
            **accounts.expected(grouping, "damage", is_crest).named("ead_overflow"),
        }

    from_land = accounts.failing(accounts.locations, defences.modes["from_land"]).named("probability_land")
    locations = geography.locations_layer(model.system, defences.links["sill"])
    layers["breaches"] = locations.assign(**caused(accounts.locations), **from_land)
    sections = model.system.sections.assign(**caused(accounts.sections))
    ranked_by = sections["ead" if accounts.is_computed("damage") else "probability"]
    layers["sections"] = sections = sections.assign(rank=ranked_by.rank(method="first", ascending=False).astype(int))
    if "dikes" in layers:
        figures = [name for name in sections if name.startswith(("probability", "ead", "fatalities", "rank"))]
        layers["dikes"] = geography.with_section_figures(layers["dikes"], sections, figures)
    for name, layer, grouping in (
        ("zones", geography.zones_layer(model), accounts.zones),
        ("rings", geography.rings_layer(model), accounts.rings),
    ):
        flooding = accounts.flooding(grouping).named("probability")
        layers[name] = layer.assign(**flooding, **accounts.losses(grouping, _SUFFERED))
    if "compartments" in layers and model.study.settings.simulation.engine == "dynamic":
        uses = accounts.outcomes.uses[accounts.outcomes.uses["mode"] != HELD]
        owners = defences.links["owner"][uses["link"]] - len(locations)
        failed = by_event(uses["event"], owners, 1.0, (len(accounts.outcomes), len(layers["compartments"])))
        probability = probability_by_group(accounts.outcomes.weights, failed).named("probability")
        layers["compartments"] = layers["compartments"].assign(**probability)
    return layers


def _transfers(accounts: Accounts, rings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    outcomes, losses, count = accounts.outcomes, accounts.outcomes.losses, len(rings)
    pairs, pair = np.unique(
        accounts.entry_rings.of[losses["link"]] * count + accounts.rings.of[losses["zone"]], return_inverse=True
    )
    ead = expectation_by_group(
        outcomes.weights, by_event(losses["event"], pair, losses["damage"], (len(outcomes), len(pairs)))
    )
    entered, suffered = np.divmod(pairs, count)
    centres, names = shapely.get_coordinates(rings.representative_point()), rings["id"].to_numpy()
    lines = [
        shapely.LineString([centres[one], centres[other] + (one == other)])
        for one, other in zip(entered, suffered, strict=True)
    ]
    fields = {"from_ring": names[entered], "to_ring": names[suffered], **ead.named("ead")}
    return gpd.GeoDataFrame(fields, geometry=lines, crs=rings.crs)


def exceedance_curves(accounts: Accounts, quantity: str) -> pd.DataFrame:
    """The FD or FN curve of the whole study, whose `ring` is empty, and of each ring."""
    by_ring, curves = accounts.by_ring(quantity).tocsc(), []
    for number, ring in enumerate(accounts.ring_labels):
        sizes, passed = statistics.exceedance_steps(accounts.outcomes.weights, by_ring[:, [number]].toarray()[:, 0])
        curves.append(pd.DataFrame({"ring": ring, quantity: sizes, **passed.named("probability")}))
    return pd.concat(curves, ignore_index=True)


def _fragility(system: System) -> pd.DataFrame:
    rows = []
    for name, strengths in zip(system.locations["id"], system.strengths, strict=True):
        for side in sorted({one.side for one in strengths}, reverse=True):
            some = [one for one in strengths if one.side == side]
            ends = np.array([one.quantiles(np.linspace(-3.5, 3.5, 15)) for one in some]).min(axis=0)
            if len(ends := ends[np.isfinite(ends)]):
                levels = np.linspace(ends[0] - 0.05, ends[-1] + 0.05, 30)
                probabilities = any_of([one.probability(levels) for one in some])
                rows += [(name, side, *point) for point in zip(levels, probabilities, strict=True)]
    return pd.DataFrame(rows, columns=["breach", "side", "level", "probability"])


def breach_count_table(accounts: Accounts) -> pd.DataFrame:
    """The probability of each number of breaches in a year. That of none is what the others leave."""
    weights, counts = accounts.outcomes.weights, breach_counts(accounts.model, accounts.outcomes)
    found = probability_by_group(
        weights, by_event(np.arange(len(counts)), counts, 1.0, (len(counts), counts.max() + 1))
    )
    any_breach = expectation(weights, 1.0 * (counts > 0))
    found = found.times(1 / max(float(any_breach.value), 1.0))
    found.value[0], found.error[0] = max(1 - any_breach.value, 0.0), any_breach.error
    return pd.DataFrame({"breaches": np.arange(counts.max() + 1), **found.named("probability")})


def _mechanisms(accounts: Accounts) -> pd.DataFrame:
    model, outcomes, sections = accounts.model, accounts.outcomes, accounts.sections
    names = [*mechanisms_of(model.simulator.sampler.columns), _WITHOUT_BREACH]
    uses, losses = breaches_in(model, outcomes), outcomes.losses
    shape, links = (len(outcomes), len(sections.names) * len(names)), len(model.simulator.defences.links)
    mechanism = model.simulator.defences.modes["mechanism"][uses["mode"]]
    failures = pd.Index(uses["event"] * links + uses["link"]).get_indexer(losses["event"] * links + losses["link"])
    causes = sections.of[losses["link"]] * len(names) + np.r_[mechanism, len(names) - 1][failures]
    happened = by_event(uses["event"], sections.of[uses["link"]] * len(names) + mechanism, 1.0, shape)
    probability = probability_by_group(outcomes.weights, happened + by_event(losses["event"], causes, 1.0, shape))
    damage = losses["damage"] if accounts.is_computed("damage") else np.nan
    ead = expectation_by_group(outcomes.weights, by_event(losses["event"], causes, damage, shape))
    table = pd.MultiIndex.from_product([sections.names, names], names=["section", "mechanism"]).to_frame(index=False)
    table = table.assign(**probability.named("probability"), **ead.named("ead"))
    return table[table["probability"] > 0].reset_index(drop=True)


def _categories(accounts: Accounts) -> pd.DataFrame:
    stakes, damages = accounts.model.stakes, accounts.outcomes.categories
    table = pd.DataFrame(damages, columns=stakes.categories)
    if stakes.exposure.indirect:
        table[INDIRECT] = table.get(INDIRECT, 0.0) + stakes.exposure.indirect * damages.sum(axis=1)
    return pd.DataFrame(
        {"category": table.columns, **expectation(accounts.outcomes.weights, table.to_numpy()).named("ead")}
    )


def _by_event(accounts: Accounts, quantity: str) -> np.ndarray:
    return (
        accounts.outcomes.total(quantity) if accounts.is_computed(quantity) else np.full(len(accounts.outcomes), np.nan)
    )


def _convergence(accounts: Accounts) -> pd.DataFrame:
    outcomes = accounts.outcomes
    counts = np.unique(np.geomspace(max(2, len(outcomes) // 100), len(outcomes), 40).round().astype(int))
    table = {"events": counts}
    for name, values in (
        ("probability", breach_counts(accounts.model, outcomes) > 0),
        ("ead", _by_event(accounts, "damage")),
    ):
        terms = outcomes.weights * values
        table |= statistics.from_sums(np.cumsum(terms)[counts - 1], np.cumsum(terms**2)[counts - 1], counts).named(name)
    return pd.DataFrame(table)


def _events(accounts: Accounts) -> pd.DataFrame:
    outcomes = accounts.outcomes
    return pd.DataFrame(
        {
            "event": outcomes.events,
            "weight": outcomes.weights / len(outcomes),
            **{f"peak_{number}": peaks for number, peaks in enumerate(outcomes.peaks.T, 1)},
            "breaches": breach_counts(accounts.model, outcomes),
            "damage": _by_event(accounts, "damage"),
            "fatalities": _by_event(accounts, "fatalities"),
        }
    )
