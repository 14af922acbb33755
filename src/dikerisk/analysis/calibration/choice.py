"""Chooses the few Monte Carlo events that the raster solver can afford."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dikerisk.probability import streams
from dikerisk.problems import Problems, listing
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes


class Choice(NamedTuple):
    """The chosen rows, and the chance that each had of being chosen."""

    rows: np.ndarray
    chances: np.ndarray


def require_terrain(model: Model, purpose: str) -> None:
    study, problems = model.study, Problems(crs=model.study.crs)
    if study.settings.simulation.engine != "dynamic":
        text = f'{purpose} needs the storage cells, which the peak engine lacks. Use `engine = "dynamic"`.'
        problems.refuse(study.label("settings"), "[simulation]", text)
    if model.land.terrain is None:
        problems.refuse(study.label("settings"), "", f"{purpose} needs terrain. Add `terrain` under [rasters].")
    elif model.land.reservoirs:
        zones = model.system.zones.iloc[list(model.land.reservoirs)]
        text = f"{purpose} needs terrain in every zone, and this one has none. Extend the terrain."
        problems.refuse(study.label("zones"), listing(zones["id"]), text, zones.geometry.iloc[0].centroid)
    problems.stop_if_refused()


def main_links(outcomes: Outcomes) -> np.ndarray:
    """For each event the link whose water did most damage, or -1 where no land was flooded."""
    losses = pd.DataFrame({name: outcomes.losses[name] for name in ("event", "link", "damage")})
    sums = losses.groupby(["event", "link"], as_index=False).sum().sort_values("damage", kind="stable")
    largest, links = sums.drop_duplicates("event", keep="last"), np.full(len(outcomes), -1)
    links[largest["event"]] = largest["link"]
    return links


def start_of(model: Model, name: str) -> float:
    """The one random number of a choice."""
    keys = streams.keys_of(model.study.settings.simulation.seed, [name])
    return float(streams.uniforms(keys, np.zeros(1, np.int64))[0, 0])


def choose(sizes: np.ndarray, order: np.ndarray, count: int, start: float) -> Choice:
    """`count` different rows, with chances in proportion to their sizes; all that have a size if those are fewer.

    They lie at even steps along `order`, from a `start` between 0 and 1, and so cover its range (Madow 1949).
    """
    order = order[sizes[order] > 0]
    if count >= len(order):
        return Choice(order, np.ones(len(order)))
    sizes, is_certain = sizes[order], np.zeros(len(order), bool)
    while True:
        left = count - int(is_certain.sum())
        chances = np.where(is_certain, 0.0, left * sizes / sizes[~is_certain].sum())
        if not (chances >= 1).any():
            break
        is_certain |= chances >= 1
    steps = np.searchsorted(np.cumsum(chances), start + np.arange(left), side="right")
    taken = np.union1d(np.minimum(steps, np.flatnonzero(~is_certain)[-1]), np.flatnonzero(is_certain))
    return Choice(order[taken], np.where(is_certain, 1.0, chances)[taken])
