"""What the peak engine can work out once, for all events."""

import numpy as np

from dikerisk.dikes.breach import BreachRules, growth_clock
from dikerisk.records import filled
from dikerisk.rivers.waves import Wave
from dikerisk.simulation.links import Defences
from dikerisk.simulation.peak.state import MOMENT, PeakRules
from dikerisk.simulation.system import System, peaks_at

_MOMENTS, _MOMENTS_PER_TIDE, _MOST_MOMENTS = 28, 24, 2000
_HALVINGS = 12
_RUNGS = np.arange(0.5, 5.01, 0.125)


def peak_rules(system: System, defences: Defences, cell_of: np.ndarray, watched: np.ndarray) -> PeakRules:
    loads, breaching, network = system.study.loads, system.study.settings.breaching, system.network
    waves = [wave for load in loads for wave in load.waves]
    tides = [np.ptp(wave.times) / load.tide_period for load in loads for wave in load.waves if load.tide_amplitude]
    count = int(np.clip(_MOMENTS_PER_TIDE * max(tides, default=0), _MOMENTS, _MOST_MOMENTS))
    # Each reach follows the wave of the load that brings it the most water in a rare flood.
    alone = np.where(np.eye(len(loads), dtype=bool), peaks_at(loads, np.array([3.0])), 0.0)
    load_of = system.peak_flows(alone).argmax(axis=0)
    load_of[network.reaches["sea"]] = len(loads) - 1

    modes, links = defences.modes, defences.links[defences.modes["link"]]
    order = np.flatnonzero(~modes["from_land"] & (links["planned"] | defences.interactions.breaches))
    order = order[np.argsort(links["node"][order], kind="stable")]
    flows = system.peak_flows(peaks_at(loads, _RUNGS))
    ceilings = np.array([system.level_at(node, flows) for node in links["node"][order]]).reshape(-1, len(flows)).T
    # Above the last rung, and wherever a breach can raise a river, no dike can be ruled out.
    can_rise = bool((defences.links["returns_to"] >= 0).any() or len(network.splits))
    ceilings[0 if can_rise else -1 :] = np.inf
    return PeakRules(
        _moments(waves, [_edges(wave, -breaching.lead_time, count) for wave in waves], defences.rules),
        _moments(waves, [_edges(wave, wave.times[0], 8 * count) for wave in waves], defences.rules),
        growth_clock(defences.rules, float(breaching.lead_time)),
        float(breaching.outflow_fraction or 0),
        load_of,
        cell_of,
        watched,
        order,
        links["node"][order],
        modes["column"][order].astype(np.uint64),
        np.searchsorted(links["node"][order], network.reaches["tail"], side="right"),
        np.ascontiguousarray(flows.T),
        np.ascontiguousarray(ceilings),
        np.arange(len(network.nodes)),
        np.arange(len(network.nodes)) if can_rise or network.has_backwater else network.reaches["head"].copy(),
    )


def _edges(wave: Wave, start: float, count: int) -> np.ndarray:
    """About `count` intervals from `start` to the wave's end, shortest at the start, where a breach grows fastest.

    They are halved where the wave changes much in one, or a short flood in a long table would fall between them.
    """
    edges = start + max(wave.times[-1] - start, 0.0) * np.linspace(0, 1, count + 1) ** 1.3
    travelled = np.r_[0.0, np.cumsum(np.abs(np.diff(wave.factors)))]
    most = max(2 / count, 2 * travelled[-1] / _MOST_MOMENTS)
    for _ in range(_HALVINGS):
        coarse = np.flatnonzero(np.diff(np.interp(edges, wave.times, travelled)) > most)
        edges = np.insert(edges, coarse + 1, (edges[coarse] + edges[coarse + 1]) / 2)
    return edges


def _moments(waves: list[Wave], intervals: list[np.ndarray], rules: BreachRules) -> np.ndarray:
    """A row of midpoints for each wave, filled up with moments that last no time."""
    rows, longest = [], max(map(len, intervals))
    for wave, own in zip(waves, intervals, strict=True):
        edges = np.pad(own, (0, longest - len(own)), mode="edge")
        middles = (edges[1:] + edges[:-1]) / 2
        clocks = [growth_clock(rules, age) for age in middles - edges[0]]
        rows.append(
            filled(MOMENT, len(middles), time=middles, factor=wave.at(middles), hours=np.diff(edges), clock=clocks)
        )
    return np.array(rows)
