import math

import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
from made_up_polders import LEVEL, LOSS, PEAK, SCALE, SD, STRENGTH, agrees, failing, polder
from scipy import stats

from dikerisk.analysis.outlook.findings import add_outlook
from dikerisk.analysis.risk import risk_findings
from dikerisk.analysis.sample import draw_sample
from dikerisk.api.results import Result
from dikerisk.probability import fitting
from dikerisk.simulation.model import build_model
from dikerisk.simulation.workers import local_workers
from dikerisk.study.study import Study

PER_METRE = 1e8


def outlook(study):
    model, workers = build_model(study), local_workers(1)
    sample = draw_sample(model, workers)
    findings = risk_findings(model, sample)
    add_outlook(findings, model, sample, workers)
    return Result(findings)


def whole(table, index):
    return table[table["ring"].isna()].set_index(index)


def by_depth(**inputs):
    damage = pd.DataFrame({"zone": "ring 1", "level": [8, 28], "damage": [0, 20 * PER_METRE]})
    return polder(tables={"damage": damage}, **inputs)


def test_the_years_ahead_without_change():
    result = outlook(polder(economics={"planning_years": [1, 2, 30]}))
    years = whole(result.planning, "years")
    agrees(years.loc[30], "flooded_within", 1 - (1 - failing()) ** 30)
    agrees(years.loc[101], "present_value", LOSS * failing() * sum(1.04**-year for year in range(101)))
    risk = years["period_damage"]
    assert risk[1] == pytest.approx(result.summary["ead"][0])
    assert risk[30] == pytest.approx(risk[1] + 29 * (risk[2] - risk[1]))
    assert years["period_fatalities"].isna().all()
    assert {"climates", "uncertainty"}.isdisjoint(result.tables)


def test_the_years_ahead_with_growth_and_a_climate_trend():
    result = outlook(polder(population=1000, economics={"growth": 0.02, "climate_trend": 0.01, "horizon": 60}))
    row, years = whole(result.planning, "years").loc[30], np.arange(30)
    agrees(row, "flooded_within", 1 - np.prod(1 - failing() * 1.01**years))
    agrees(row, "period_damage", LOSS * failing() * np.sum((1.02 * 1.01) ** years))
    agrees(row, "present_value", LOSS * failing() * np.sum((1.02 * 1.01 / 1.04) ** years))
    assert row["period_fatalities"] == pytest.approx(result.summary["fatalities"][0] * np.sum(1.01**years))
    assert not any("climate_trend" in notice for notice in result.notices)
    steep = outlook(polder(economics={"climate_trend": 0.05}, events=500))
    assert any("climate_trend" in notice for notice in steep.notices)


def test_a_horizon_without_end_has_a_present_value_but_no_plain_sums():
    result = outlook(polder(population=1000, economics={"climate_trend": 0.03, "horizon": 10_000}, events=200))
    row = whole(result.planning, "years").loc[10_001]
    assert row["present_value"] == pytest.approx(result.summary["ead"][0] / (1 - 1.03 / 1.04))
    assert row[["period_damage", "period_fatalities"]].isna().all()


def test_probable_maximum_loss_and_tail_value_at_risk():
    result = outlook(by_depth())
    tail = whole(result.tail_losses, "return_period")
    for period in (100, 1000, 10_000):
        depth = LEVEL.isf(1 / period) - 8
        agrees(tail.loc[period], "pml", PER_METRE * depth)
        agrees(tail.loc[period], "tvar", PER_METRE * (depth + SCALE))
    assert tail.loc[10, "pml"] == 0
    assert tail.loc[10, "tvar"] == pytest.approx(10 * result.summary["ead"][0])


def test_a_loss_that_is_rarer_than_the_return_period_is_no_part_of_it():
    tail = whole(outlook(polder(fail_level=13.2, events=1000)).tail_losses, "return_period")
    assert failing(2.2) < 0.7e-4
    assert (tail["pml"] == 0).all()


@pytest.mark.parametrize("engine", ["peak", "dynamic"])
def test_the_chance_of_holding_a_design_flood(engine):
    study = polder("AB", fail_level=[STRENGTH, 14.0], economics={"design_floods": [5, 22]}, events=3000)
    floods = outlook(study.with_options(engine=engine)).design_floods
    holds = stats.norm.sf(LEVEL.isf(1 / 22), STRENGTH, SD)
    rare = floods[floods["return_period"] == 22]
    for row in (0, 1):
        agrees(rare.iloc[row], "holds", holds)
        agrees(rare.iloc[row], "damage", LOSS * (1 - holds))
    assert rare["holds"].iloc[2] == whole(floods, "return_period").loc[5, "holds"] == 1
    assert (floods["holds_se"] > 0).all()


def two_rivers(correlation, peaks=(PEAK, PEAK), **inputs):
    """The dike stands below a confluence."""
    lines = [made.line((-1000, side), (0, 0)) for side in (-900, 900)] + [made.line((0, 0), (1000, 0))]
    inflows = [
        {"river": "left", "peak": peaks[0], "wave": made.wave()},
        {"river": "right", "peak": peaks[1], "wave": made.wave(), "correlation": correlation},
    ]
    return polder(rivers=made.layer(lines, id=["left", "right", "main"]), inflows=inflows, **inputs)


@pytest.mark.parametrize("correlation", [-0.5, 0.6, 1.0])
def test_a_design_flood_has_every_inflow_at_its_return_period(correlation):
    level = 10 + 2 * SCALE * math.log(100)
    result = outlook(two_rivers(correlation, fail_level=level + SD, events=2000))
    agrees(result.design_floods.iloc[0], "holds", stats.norm.cdf(1))


def test_the_band_is_that_of_the_risk_over_other_records():
    result, rng = outlook(polder(peak=PEAK | {"record_years": 40}, fail_level=12.0)), np.random.default_rng(5)
    starts, scales = np.array([fitting.exponential(LEVEL.rvs(40, random_state=rng)) for _ in range(1500)]).T
    risks = LOSS * np.exp(-(12 - starts) / scales + SD**2 / (2 * scales**2))
    band = whole(result.uncertainty, "bound")
    for bound, truth in (("5%", 5), ("50%", 50), ("95%", 95)):
        agrees(band.loc[bound], "ead", np.percentile(risks, truth), most_error=0.3)
    agrees(band.loc["mean"], "ead", risks.mean())
    assert band.loc["95%", "ead"] - band.loc["5%", "ead"] > 50 * result.summary["ead_se"][0]
    assert band["fatalities"].isna().all()


def test_the_band_of_two_correlated_rivers():
    peak, rng, risks = PEAK | {"record_years": 60}, np.random.default_rng(5), []
    band = whole(outlook(two_rivers(0.6, (peak, peak), fail_level=12.5, events=20_000)).uncertainty, "bound")
    first = np.linspace(-5, 8, 400)

    def variates(normals):
        return -stats.norm.logsf(normals)

    for _ in range(600):
        record = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 60)
        (a, b), (c, d) = (fitting.exponential(SCALE * variates(one)) for one in record.T)
        needed = stats.norm.isf(np.exp(-np.maximum(2.5 - a - c - b * variates(first), 0) / d))
        risks.append(np.trapezoid(stats.norm.pdf(first) * stats.norm.sf((needed - 0.6 * first) / 0.8), first))
    for bound, truth in (("5%", 5), ("50%", 50), ("95%", 95)):
        agrees(band.loc[bound], "probability", np.percentile(risks, truth), most_error=0.2, slack=0.05)


def test_climates_are_compared_and_reported(tmp_path):
    climates = [
        {"name": "same"},
        {"name": "wetter", "factor": 1.3, "years_ahead": 50},
        {"name": "dry <b>", "peaks": [PEAK | {"scale": 200, "record_years": 100}]},
    ]
    result = outlook(polder("AB", fail_level=[STRENGTH, 20.0], climates=climates))
    rows, ratio = whole(result.climates, "climate"), failing(scale=1.3 * SCALE) / failing()
    assert rows["ead"].iloc[0] == pytest.approx(result.summary["ead"][0])
    assert rows.loc["same", ["risk_ratio", "risk_ratio_se"]].tolist() == pytest.approx([1, 0])
    agrees(rows.loc["wetter"], "risk_ratio", ratio)
    agrees(rows.loc["wetter"], "climate_trend", ratio ** (1 / 50) - 1)
    agrees(rows.loc["dry <b>"], "probability", failing(scale=0.1))
    agrees(
        result.climate_sections.set_index(["climate", "section"]).loc["wetter", "A"], "probability", ratio * failing()
    )
    assert rows["climate_trend"].notna().sum() == 1
    assert set(result.uncertainty["climate"]) == {"dry <b>"}
    result.write(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(heading in report for heading in ("Figures for planning", "Other climates", "How well the floods"))
    assert "dry <b>" not in report
    assert "%</td>" in report[report.index("The years ahead") : report.index("Rare years")]
    assert {"climates", "climate_sections", "uncertainty"} <= set(result.plots)


def test_a_higher_sea_is_a_lower_dike():
    sea = {
        "peak": {"distribution": "exponential", "location": 10, "scale": SCALE},
        "wave": made.wave(),
        "mean_level": 9,
    }
    zones, breaches = made.zones(0, 1000).assign(floor=8.0), made.breaches(fail_level=STRENGTH + 0.5, fail_sd=SD)
    climates, simulation = [{"name": "2100", "sea_rise": 0.5}], {"engine": "peak"}
    result = outlook(Study(sea=sea, zones=zones, breaches=breaches, climates=climates, simulation=simulation))
    row = whole(result.climates, "climate").loc["2100"]
    agrees(row, "probability", failing())
    agrees(row, "risk_ratio", math.exp(0.5 / SCALE))
    assert math.isnan(row["ead"]) and result.planning["present_value"].isna().all()
    assert "tail_losses" not in result.tables
