"""What planners and insurers ask of a run: the years ahead, the tail, design floods and other climates."""

import pandas as pd

from dikerisk.analysis.accounts import Accounts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.outlook import climates
from dikerisk.analysis.outlook.band import band_table
from dikerisk.analysis.outlook.design_floods import design_flood, design_periods
from dikerisk.analysis.outlook.planning import planning_table, tail_losses
from dikerisk.analysis.sample import Sample
from dikerisk.simulation.model import Model
from dikerisk.simulation.workers import Workers


def add_outlook(findings: Findings, model: Model, sample: Sample, workers: Workers) -> None:
    """Adds `planning`, `tail_losses` and `design_floods`, and `climates` and `uncertainty` where they apply."""
    accounts, tables, notices = Accounts(model, sample.outcomes), findings.tables, findings.facts["notices"]
    tables["planning"] = planning_table(accounts, notices)
    if accounts.is_computed("damage") and model.study.settings.simulation.return_periods:
        tables["tail_losses"] = tail_losses(accounts)
    if floods := [design_flood(model, period, len(sample.outcomes), workers) for period in design_periods(model)]:
        tables["design_floods"] = pd.concat(floods, ignore_index=True)
    compared: dict[str, list[pd.DataFrame]] = {"climates": [], "climate_sections": [], "uncertainty": []}
    for name in (None, *model.study.climates):
        there = accounts if name is None else climates.simulated_in(accounts, name, workers)
        parts = {}
        if model.study.climates:
            parts["climates"] = climates.against_today(accounts, there, name)
            parts["climate_sections"] = climates.by_section(there)
        if any(load.peak.record_years for load in there.model.study.loads):
            parts["uncertainty"] = band_table(there, name, notices)
        for table, part in parts.items():
            part.insert(0, "climate", pd.Series([name] * len(part), dtype=object))
            compared[table].append(part)
    tables |= {table: pd.concat(parts, ignore_index=True) for table, parts in compared.items() if parts}
