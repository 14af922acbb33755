"""Sea dikes as a user meets them: surge, tide and waves, alone and beside a river."""

import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
from made_up_polders import LOSS, agrees, failing, fixed_loss, polder
from scipy import integrate, stats

import dikerisk
from dikerisk.simulation.aim import with_storm_curves
from dikerisk.simulation.system import build_system

LEVEL = stats.gumbel_r(2.5, 0.3)
SURGE = pd.DataFrame({"time": [-20, 0, 20], "factor": [0, 1, 0]})
SEA = {"peak": {"distribution": "gumbel", "location": 2.5, "scale": 0.3}, "wave": SURGE, "tide_amplitude": 1.0}
EVENTS = {"peak": 8000, "dynamic": 1200}
engines = pytest.mark.parametrize("engine", EVENTS)


def coast(breaches, sea=SEA, **inputs):
    zones = made.zones(*range(0, 1000 * len(breaches) + 1, 1000)).assign(floor=0.0)
    return dikerisk.Study(sea=sea, zones=zones, breaches=breaches, damage=fixed_loss(zones["id"]), **inputs)


def run(study, engine):
    return dikerisk.run(study, engine=engine, events=EVENTS[engine])


def level_in_time(peak, hours):
    return (peak - 1.0) * np.interp(hours, SURGE["time"], SURGE["factor"]) + np.cos(2 * np.pi * hours / 12.42)


@engines
def test_a_breach_gives_its_neighbours_no_relief(engine):
    result = run(coast(made.breaches("AB", fail_level=[3.5, 3.7], fail_sd=0.2)), engine)
    curves = [stats.norm(mean, 0.2) for mean in (3.5, 3.7)]
    each = [made.yearly(curve.cdf, LEVEL) for curve in curves]
    for row, probability in enumerate(each):
        agrees(result.breaches.iloc[row], "probability", probability)
    either = made.yearly(lambda levels: 1 - curves[0].sf(levels) * curves[1].sf(levels), LEVEL)
    agrees(result.summary.iloc[0], "probability", either)
    agrees(result.summary.iloc[0], "ead", LOSS * sum(each))
    level = result.levels.set_index(["location", "return_period"]).loc["B", 1000]
    agrees(level, "level", LEVEL.isf(1e-3))
    assert level["level"] == pytest.approx(level["level_no_breach"], abs=0.005)


@engines
def test_the_tide_shortens_the_time_above_a_level(engine):
    result = run(coast(made.breaches(fail_level=3.0, fail_sd=0.0, fail_hours=4.0)), engine)
    peaks, hours = np.linspace(3, 6, 601), np.linspace(-20, 20, 8001)
    above = np.mean(level_in_time(peaks[:, None], hours) > 3.0, axis=1) * 40
    agrees(result.summary.iloc[0], "probability", LEVEL.sf(np.interp(4.0, above, peaks)), slack=0.03)


def test_a_flood_has_the_surge_on_top_of_the_tide():
    scenario = {"name": "storm", "return_period": 100, "breaches": [{"id": "A", "time": -10}]}
    result = dikerisk.flood(coast(made.breaches(fail_level=9.0, fail_sd=0.1), scenarios=[scenario]))
    series = result.series.query("kind == 'breach'")
    assert series["level"].to_numpy() == pytest.approx(level_in_time(LEVEL.isf(0.01), series["time"]), abs=0.04)
    assert series["discharge"].min() < 0 < series["discharge"].max()
    assert result.summary["balance_error"][0] < 1e-6


def test_the_tide_goes_on_after_the_surge():
    scenario = {"name": "storm", "peak": 4.0, "duration": 150, "breaches": [{"id": "A", "time": -10}]}
    result = dikerisk.flood(coast(made.breaches(fail_level=9.0, fail_sd=0.1), scenarios=[scenario]))
    series = result.series.query("kind == 'breach'")
    assert series["level"].to_numpy() == pytest.approx(level_in_time(4.0, series["time"]), abs=0.04)


def stormy(correlation, crest=6.3):
    """The run-up is 1.65 times the breaker parameter of 1, times the wave height."""
    waves = {"wave_height": {"distribution": "lognormal", "mean": 1.5, "sd": 0.4}, "wave_correlation": correlation}
    dike = made.mechanisms("run_up", crest=crest, slope=0.2, steepness=0.04, wave_height=1.5)
    return coast(made.breaches(), SEA | waves, mechanisms=dike, simulation={"sampling": "crude"})


def overrun(correlation, crest=6.3):
    normals, spread = np.linspace(-6, 8, 4001), np.sqrt(np.log1p((0.4 / 1.5) ** 2))
    room = np.maximum(crest - LEVEL.isf(stats.norm.sf(normals)), 1e-9) / 1.65
    needed = (np.log(room / 1.5) + spread**2 / 2) / spread
    chance = stats.norm.sf((needed - correlation * normals) / np.sqrt(1 - correlation**2 + 1e-9))
    return integrate.trapezoid(chance * stats.norm.pdf(normals), normals)


@engines
@pytest.mark.parametrize("correlation", [0.0, 0.7, 1.0])
def test_waves_that_come_with_the_surge_break_more_dikes(engine, correlation):
    result = dikerisk.run(stormy(correlation), engine=engine, events=8000)
    agrees(result.summary.iloc[0], "probability", overrun(correlation))


def test_the_sampler_aims_where_surge_and_waves_together_break_the_dike():
    system = build_system(stormy(0.8, crest=10))
    plain, aimed = (made.yearly(one.strengths[0][0].probability, LEVEL) for one in (system, with_storm_curves(system)))
    assert plain < overrun(0.8, 10) / 100
    assert 1 / 3 < aimed / overrun(0.8, 10) < 3


@engines
def test_a_sea_beside_a_river_loads_only_its_own_dikes(engine):
    breaches = made.breaches("AB", fail_level=[11.0, 3.5], fail_sd=[0.05, 0.2], river=["main", "sea"])
    zones = made.zones(0, 1000, 2000).assign(floor=[8.0, 0.0])
    study = polder("AB", breaches=breaches, zones=zones, ratings=made.ratings("A"), sea=SEA | {"correlation": 0.999})
    result, at_sea = run(study, engine), made.yearly(stats.norm(3.5, 0.2).cdf, LEVEL)
    agrees(result.breaches.iloc[0], "probability", failing())
    agrees(result.breaches.iloc[1], "probability", at_sea)
    assert result.summary["probability"][0] < 0.8 * (failing() + at_sea)
