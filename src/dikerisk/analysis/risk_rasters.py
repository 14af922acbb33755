"""The risk of every pixel, from the tally of water levels per patch."""

from dataclasses import replace

import numpy as np

from dikerisk.analysis.geography import on_grid
from dikerisk.consequences.exposure import FAST_DEATHS, FIRST_CATEGORY, PEOPLE, SLOW_DEATHS, Asset, expected_loss
from dikerisk.constants import WET_DEPTH
from dikerisk.probability.statistics import from_sums
from dikerisk.simulation import tally as channels
from dikerisk.simulation.model import Model

_DEATHS = {SLOW_DEATHS: channels.PRESENT, FAST_DEATHS: channels.PRESENT_FAST, PEOPLE: channels.COLLAPSED}


def risk_rasters(model: Model, tally: np.ndarray, events: int, zone_ead: np.ndarray) -> dict[str, np.ndarray]:
    """`zone_ead` is each zone's expected damage. What comes of a zone's own curve is spread by expected depth."""
    parcels, ladders = model.cells.parcels, model.stakes.exposure.ladders
    # passed[patch, knot]: the summed weight of the events that reach that knot.
    passed = np.cumsum(tally[:, ::-1, :2], axis=1)[:, ::-1]
    position = np.sqrt(parcels.ground + WET_DEPTH - ladders["bottom"][parcels.patch]) * ladders["scale"][parcels.patch]
    knot = np.minimum(position.astype(np.int64), tally.shape[1] - 2)
    part = np.minimum(position - knot, 1.0)[:, None]
    sums = (1 - part) * passed[parcels.patch, knot] + part * passed[parcels.patch, knot + 1]
    values = from_sums(sums[:, 0], sums[:, 1], events).named("probability")
    if model.stakes.categories:
        values |= _damage(model, tally, events, zone_ead)
    if model.stakes.has_lives:
        everyone = np.arange(len(parcels.area)), np.ones(len(parcels.area))
        lethal = [
            replace(one, parcels=everyone[0], amounts=everyone[1])
            for one in model.stakes.assets
            if one.channel in _DEATHS
        ]
        values["individual_risk"] = (
            np.sum([_summed(model, one, tally[:, :, _DEATHS[one.channel]]) for one in lethal], axis=0) / events
        )
    for period in model.study.settings.simulation.return_periods:
        levels = _level_passed(passed[:, :, channels.WEIGHT] / events, 1 / period, ladders)
        values[f"depth_{period:.15g}"] = np.maximum(levels[parcels.patch] - parcels.ground, 0.0)
    return {name: on_grid(model, by_parcel) for name, by_parcel in values.items()}


def _summed(model: Model, asset: Asset, weights: np.ndarray) -> np.ndarray:
    parcels = model.cells.parcels
    losses = expected_loss(asset, parcels.ground, parcels.patch, model.stakes.exposure.ladders, weights)
    return np.bincount(asset.parcels, losses, len(parcels.area))


def _damage(model: Model, tally: np.ndarray, events: int, zone_ead: np.ndarray) -> dict[str, np.ndarray]:
    parcels, stakes, zones = model.cells.parcels, model.stakes, len(zone_ead)

    def moments(asset: Asset) -> np.ndarray:
        squared = replace(asset, curve=(asset.curve[0], asset.curve[1] ** 2), amounts=np.ones(len(asset.parcels)))
        worth = np.bincount(asset.parcels, asset.amounts, len(parcels.area))
        count = np.maximum(np.bincount(asset.parcels, minlength=len(parcels.area)), 1)
        squares = _summed(model, squared, tally[:, :, channels.DAMAGE_SQUARED]) * worth**2 / count
        return np.array(from_sums(_summed(model, asset, tally[:, :, channels.DAMAGE]), squares, events))

    # The losses of one pixel rise and fall together, so their errors add up.
    found = np.zeros((2, len(parcels.area)))
    for asset in (one for one in stakes.assets if one.channel >= FIRST_CATEGORY):
        found += moments(asset) * (1 + stakes.exposure.indirect)
    if (has_curve := stakes.exposure.zone_curves["kind"] > 0).any():
        depths = np.r_[0.0, np.geomspace(0.01, 100, 40)]
        by_depth = moments(Asset(0, (depths, depths), np.arange(len(parcels.area)), parcels.area))
        rest = np.maximum(zone_ead - np.bincount(parcels.zone, found[0], zones), 0.0) * has_curve
        found += by_depth * (rest / np.maximum(np.bincount(parcels.zone, by_depth[0], zones), 1e-300))[parcels.zone]
    return {"ead": found[0], "ead_se": found[1]}


def _level_passed(exceedance: np.ndarray, probability: float, ladders: np.ndarray) -> np.ndarray:
    """For each patch, the level that is passed with this probability; its bottom if it floods less often."""
    rows = np.arange(len(exceedance))
    knot = np.clip((exceedance >= probability).sum(axis=1) - 1, 0, exceedance.shape[1] - 2)
    above, below = exceedance[rows, knot], exceedance[rows, knot + 1]
    part = np.clip((above - probability) / np.maximum(above - below, 1e-300), 0, 1)
    return ladders["bottom"] + ((knot + part) / ladders["scale"]) ** 2
