"""The same events under each interaction mode, after Klerk (2013), tables 5-8 to 5-10."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from scipy import sparse

from dikerisk import progress
from dikerisk.analysis import geography
from dikerisk.analysis.accounts import FIELDS, Accounts, Grouping
from dikerisk.analysis.dike_by_dike import dike_by_dike
from dikerisk.analysis.facts import facts_of, sampling_facts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.levels import by_place_and_period, return_values
from dikerisk.analysis.risk import breach_count_table
from dikerisk.analysis.sample import breach_counts, draw_sample
from dikerisk.probability.statistics import Estimate, expectation_by_group, not_computed, ratio_by_group
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.ledger import HIGHEST, LARGEST
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers
from dikerisk.study.settings.simulation import Interaction

FULL, ISOLATED, DIKE_BY_DIKE = "full", "isolated", "dike-by-dike"
MODES: tuple[Interaction, ...] = get_args(Interaction)
_GROUPS = 8

Matrices = dict[str, sparse.csr_array | None]


def compare_findings(model: Model, workers: Workers) -> Findings:
    """`model` is that of the mode `full`."""
    sample, alike = draw_sample(model, workers, rasters=False), _like_full(model)
    full = Accounts(model, sample.outcomes)
    reference = _Reference.of(full)
    found = {FULL: reference.tables(full)}
    for mode in MODES:
        if mode in alike or mode == FULL:
            found[mode] = found[FULL]
            continue
        variant = model.for_study(model.study.with_options(interaction=mode))
        with progress.task(f"Simulating '{mode}'", len(full.outcomes)) as advance:
            request = Request(full.outcomes.events, levels=True)
            accounts = Accounts(variant, outcomes_of(variant.simulator, request, workers, advance))
        found[mode] = reference.tables(accounts)
        if mode == ISOLATED:
            summed = reference.tables(dike_by_dike(accounts, workers), is_sum=True)
    found[DIKE_BY_DIKE] = summed
    tables = {name: _stacked(found, name) for name in found[FULL]}
    tables["modes"]["same_as"] = pd.Series([FULL if mode in alike else None for mode in found], dtype=object)
    tables = {**_layers(model, tables, len(full.outcomes)), **tables}
    notices = [f"'{mode}' gives the same result as 'full': {reason}." for mode, reason in alike.items()]
    facts = facts_of(
        "compare", model.study, [*model.notices, *sample.notices, *notices], **sampling_facts(model.study, sample.count)
    )
    facts["summary"] = tables["summary"].to_dict("records")[0]
    return Findings("compare", facts, tables)


def _like_full(model: Model) -> dict[str, str]:
    """The modes that switch off something which cannot happen here anyway, each with the reason."""
    system, reasons = model.system, {}
    if model.study.settings.simulation.engine == "peak":
        reasons["no-polder-breaches"] = "in the peak engine no dike fails from the land side"
        reasons["no-cascade"] = "in the peak engine no water passes from ring to ring"
        if system.locations["returns_at"].isna().all():
            reasons["no-shortcutting"] = "in the peak engine water returns only at a `returns_at`, and none is given"
        return reasons
    if all(one.side == "river" for some in system.strengths for one in some):
        reasons["no-polder-breaches"] = "no location has a land-side strength"
    if system.zones["ring"].nunique() == 1:
        reasons["no-cascade"] = "the study has one ring"
    return reasons


def _stacked(found: dict[str, dict[str, pd.DataFrame]], name: str) -> pd.DataFrame:
    parts = {mode: tables[name] for mode, tables in found.items() if name in tables}
    return pd.concat(parts, names=["mode"]).reset_index(level="mode").reset_index(drop=True)


@dataclass(frozen=True)
class _Reference:
    """What the mode `full` gave in each event, so that every difference from it is a paired one."""

    weights: np.ndarray
    matrices: dict[str, Matrices]
    levels: list[Estimate]

    @classmethod
    def of(cls, full: Accounts) -> "_Reference":
        return cls(full.outcomes.weights, _matrices(full), _levels_by_group(full))

    def tables(self, accounts: Accounts, *, is_sum: bool = False) -> dict[str, pd.DataFrame]:
        """A sum of sections on their own has no levels, and no number of breaches in one flood."""
        keys = {"modes": {}, "ring_modes": {"ring": accounts.rings.names}}
        keys["section_modes"] = {"section": accounts.sections.names}
        tables = {
            name: pd.DataFrame(keys[name] | self._figures(matrices, self.matrices[name]))
            for name, matrices in _matrices(accounts).items()
        }
        if is_sum:
            return tables
        counts = sparse.csr_array(breach_counts(accounts.model, accounts.outcomes)[:, None].astype(float))
        each = ratio_by_group(self.weights, counts, (counts > 0).astype(float))
        tables["modes"] = tables["modes"].assign(**each.named("breaches_per_failure"))
        return tables | {"levels": self._levels(accounts), "breach_counts": breach_count_table(accounts)}

    def _figures(self, matrices: Matrices, full: Matrices) -> dict[str, np.ndarray]:
        fields: dict[str, np.ndarray] = {}
        for name, matrix in matrices.items():
            before, count = full[name], full["probability"].shape[1]  # type: ignore[union-attr]
            value = change = ratio = not_computed(count)
            if matrix is not None and before is not None:
                value, change = (expectation_by_group(self.weights, one) for one in (matrix, matrix - before))
                ratio = ratio_by_group(self.weights, matrix, before)
            fields |= value.named(name) | change.named(f"{name}_change")
            fields |= ratio.named("risk_over_full") if name == "ead" else {}
        return fields

    def _levels(self, accounts: Accounts) -> pd.DataFrame:
        """The error of a change comes from its spread over groups of events, which keeps the pairing."""
        model, levels = accounts.model, _levels_by_group(accounts)
        periods = model.study.settings.simulation.return_periods
        changes = np.array([here.value - full.value for here, full in zip(levels, self.levels, strict=True)])
        change = Estimate(changes[0], changes[1:].std(axis=0, ddof=1) / np.sqrt(_GROUPS))
        fields = levels[0].named("level") | change.named("level_change")
        fields |= return_values(model, accounts.outcomes, LARGEST, periods).named("discharge")
        return by_place_and_period(model, periods, fields)


def _matrices(accounts: Accounts) -> dict[str, Matrices]:
    """Events by groups for each table and field. None stands for what the study cannot compute."""

    def figures(grouping: Grouping, happened: sparse.csr_array) -> Matrices:
        losses = {
            FIELDS[name]: accounts.matrix(grouping, name) if accounts.is_computed(name) else None
            for name in ("damage", "fatalities")
        }
        return {"probability": (happened > 0).astype(float), **losses}

    by_section = accounts.breaches(accounts.sections)
    return {
        "modes": figures(accounts.whole, sparse.csr_array(by_section.sum(axis=1)[:, None])),
        "ring_modes": figures(accounts.rings, accounts.matrix(accounts.rings, 1.0)),
        "section_modes": figures(accounts.sections, by_section),
    }


def _levels_by_group(accounts: Accounts) -> list[Estimate]:
    """The levels from all events, and then from each group of them."""
    model, groups = accounts.model, [slice(None), *(slice(first, None, _GROUPS) for first in range(_GROUPS))]
    periods = model.study.settings.simulation.return_periods
    return [return_values(model, accounts.outcomes, HIGHEST, periods, rows) for rows in groups]


def _layers(model: Model, tables: dict[str, pd.DataFrame], events: int) -> dict[str, pd.DataFrame]:
    """The summary, the rings and the sections, each with `full` beside the two conventional analyses."""

    def side_by_side(table: pd.DataFrame) -> dict[str, np.ndarray]:
        def estimate(mode: str, name: str) -> Estimate:
            return Estimate(*table.loc[table["mode"] == mode, [name, f"{name}_se"]].to_numpy().T)

        fields = estimate(FULL, "probability").named("probability") | estimate(FULL, "ead").named("ead")
        for mode, suffix in ((ISOLATED, "isolated"), (DIKE_BY_DIKE, "dike_by_dike")):
            fields |= estimate(mode, "ead").named(f"ead_{suffix}")
            fields |= estimate(mode, "risk_over_full").named(f"ratio_{suffix}")
        return fields

    sections = model.system.sections[["id", "ring", "geometry"]]
    return {
        "summary": pd.DataFrame(side_by_side(tables["modes"]) | {"events": events}),
        "sections": sections.assign(**side_by_side(tables["section_modes"])),
        "rings": geography.rings_layer(model).assign(**side_by_side(tables["ring_modes"])),
        **geography.backdrop(model.system),
    }
