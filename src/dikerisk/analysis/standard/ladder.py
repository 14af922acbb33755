"""The same events with one ring's dikes ever higher: a ladder of raises, with the risk on each rung.

Every figure is kept as its sums over blocks of events. Reweighting the blocks gives replicates of the whole ladder,
and so the error of anything that is read from it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dikerisk import progress
from dikerisk.analysis.accounts import Accounts
from dikerisk.analysis.land_crests import LandCrests
from dikerisk.consequences.acceptance import LEAST_FATALITIES, critical_size
from dikerisk.consequences.exposure import PEOPLE
from dikerisk.consequences.mortality import mortality_curves
from dikerisk.probability.proposal import Proposal
from dikerisk.simulation.aim import proposal_for
from dikerisk.simulation.batches import batches
from dikerisk.simulation.ledger import COLLAPSE, STAYING, STAYING_FAST
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes, joined
from dikerisk.simulation.simulator import Batch, Request
from dikerisk.simulation.system import System
from dikerisk.simulation.workers import Workers

BLOCKS, REPLICATES = 200, 400
_AIMED_RAISES = 6
_PROBES = 256


def aim_up_to(system: System, highest: float) -> Proposal:
    """A proposal that gives each of several raises an equal share of the events, however rarely it fails."""
    shares: dict[tuple[tuple[float, ...], str | None, float], np.ndarray] = {}
    heights = np.linspace(0, highest, min(_AIMED_RAISES, int(np.ceil(2 * highest)) + 1))
    for height in heights:
        one = proposal_for(system.raised(dict.fromkeys(system.sections["id"], height)))
        for direction, share, strength, shift in zip(
            one.directions, one.shares, one.strengths, one.shifts, strict=True
        ):
            key = (tuple(direction), strength, float(shift))
            shares[key] = shares.get(key, 0.0) + share / len(heights)
    directions, strengths, shifts = zip(*shares, strict=True)
    return Proposal(np.array(directions), np.array(list(shares.values())), strengths, np.array(shifts))


def replicator(events: int, seed: int) -> np.ndarray:
    """Takes sums by block to means: first the plain one, then those of a Bayesian bootstrap."""
    sizes = np.bincount(np.arange(events) % BLOCKS, minlength=BLOCKS)
    weights = np.vstack([np.ones(BLOCKS), np.random.default_rng(seed).exponential(size=(REPLICATES, BLOCKS))])
    return (weights / (weights @ sizes)[:, None]).T


@dataclass(frozen=True)
class Homes:
    """The lowest inhabited parcel of each patch, where the individual risk of that patch is highest."""

    patch: np.ndarray
    cell: np.ndarray
    zone: np.ndarray
    above_bottom: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "Homes":
        parcels = model.cells.parcels
        lived_in = next(asset.parcels for asset in model.stakes.assets if asset.channel == PEOPLE)
        lived_in = lived_in[np.argsort(parcels.ground[lived_in], kind="stable")]
        patch, first = np.unique(parcels.patch[lived_in], return_index=True)
        above = parcels.ground[lived_in[first]] - model.stakes.exposure.ladders["bottom"][patch]
        return cls(patch, model.cells.mesh.patches["cell"][patch], parcels.zone[lived_in[first]], above)

    def only(self, kept: np.ndarray) -> "Homes":
        return Homes(self.patch[kept], self.cell[kept], self.zone[kept], self.above_bottom[kept])

    def dying(self, model: Model, batch: Batch) -> np.ndarray:
        """Homes by blocks: the weighted chance of dying there, summed over the events of a batch."""
        depths = batch.surfaces[:, self.patch] - self.above_bottom
        row, home = np.nonzero(depths > 0)
        depths, hazards = depths[row, home], batch.hazards[row, self.cell[home]]
        slow, fast = (np.interp(depths, *one, left=0.0) for one in mortality_curves(model.stakes.exposure.mortality))
        drowning = hazards[:, STAYING] * slow + hazards[:, STAYING_FAST] * fast
        chance = np.where(depths >= hazards[:, COLLAPSE], hazards[:, STAYING], drowning)
        place = home * BLOCKS + batch.outcomes.events[row] % BLOCKS
        return np.bincount(place, chance * batch.outcomes.weights[row], len(self.patch) * BLOCKS).reshape(-1, BLOCKS)


@dataclass(frozen=True)
class Simulated:
    """`dying` is that of `Homes.dying`, over all the events."""

    accounts: Accounts
    homes: Homes
    dying: np.ndarray

    def highest_risk(self, zones: np.ndarray) -> np.ndarray:
        """The block sums of the most dangerous home in the marked zones."""
        dying = self.dying[zones[self.homes.zone]]
        return dying[np.argmax(dying.sum(axis=1))] if len(dying) else np.zeros(BLOCKS)


def simulated(model: Model, homes: Homes, events: np.ndarray, workers: Workers, title: str) -> Simulated:
    parts, dying = [], np.zeros((len(homes.patch), BLOCKS))
    with progress.task(title, len(events)) as advance:
        for batch in batches(model.simulator, Request(events, surfaces=len(dying) > 0), workers):
            parts.append(batch.outcomes)
            if len(dying):
                dying += homes.dying(model, batch)
            advance(len(batch.outcomes))
    return Simulated(Accounts(model, joined(parts)), homes, dying)


@dataclass(frozen=True)
class Rung:
    """`sums` are by block, and `failing` counts the events in which the ring's own dikes matter.

    The loss counts the whole study, and lives where they have a value. `own_loss` is the part by water over the
    ring's dikes, and `settled_loss` the part in events that no further raise can change. `fn` is the highest
    P(N > x) x^n from ten deaths up.
    """

    height: float
    sums: dict[str, np.ndarray]
    failing: int


def guards_of(system: System) -> pd.DataFrame:
    """Each `section` with each `ring` into which it can let water. A long section may guard several."""
    return pd.concat([one[["section", "ring"]] for one in (system.locations, system.crests)]).dropna().drop_duplicates()


def sections_of(system: System, ring: str) -> list[str]:
    guards, names = guards_of(system), system.sections["id"]
    return list(names[names.isin(guards["section"][guards["ring"] == ring])])


def climb(base: Simulated, ring: str, heights: np.ndarray, workers: Workers) -> Iterator[Rung]:
    """The rung of the dikes as they stand and those at `heights`, each simulated only when it is asked for."""
    model, weights, events = base.accounts.model, base.accounts.outcomes.weights, base.accounts.outcomes.events
    sections, zones = sections_of(model.system, ring), (model.system.zones["ring"] == ring).to_numpy()
    is_own = np.zeros(len(model.simulator.defences.links), bool)
    is_own[: len(base.accounts.links)] = base.accounts.links["section"].isin(sections)
    crests, homes = LandCrests.of(model).only(sections), base.homes.only(zones[base.homes.zone])
    figures = _by_event(crests, base.accounts.outcomes, is_own, zones)
    yield _rung(model, 0.0, weights, figures, base.highest_risk(zones))
    lower = model
    for height in heights if sections else ():
        lifts = dict.fromkeys(sections, float(height))
        raised = model.varied(model.system.raised(lifts), cells=crests.raised(lifts))
        # The individual risk is summed anew, so it also needs the floods that come from a neighbour.
        again = (figures["uses"] > 0) | ((figures["probability"] > 0) & model.stakes.has_lives)
        again |= _is_weaker(raised, lower)
        if not again.any():
            return
        found = simulated(raised, homes, events[again], workers, f"Raising '{ring}' by {height:g} m")
        for name, values in _by_event(crests, found.accounts.outcomes, is_own, zones).items():
            figures[name][again] = values
        yield _rung(model, float(height), weights, figures, found.highest_risk(zones))
        lower = raised


def _is_weaker(raised: Model, lower: Model) -> bool:
    """By a user's own limit state a higher dike can be weaker, and fail in events that the lower one stood."""
    after, before = (one.simulator.sampler.draw(np.arange(_PROBES))[0].strengths for one in (raised, lower))
    return bool((after < before - 1e-3).any())


def _by_event(crests: LandCrests, outcomes: Outcomes, is_own: np.ndarray, zones: np.ndarray) -> dict[str, np.ndarray]:
    losses, uses, value_of_life = outcomes.losses, outcomes.uses, crests.model.study.settings.economics.value_of_life
    money, inside = losses["damage"] + (value_of_life or 0.0) * losses["fatalities"], zones[losses["zone"]]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(losses["event"], values, len(outcomes)).astype(float)

    own_uses = np.bincount(uses["event"], is_own[uses["link"]], len(outcomes)).astype(float)
    return {
        "uses": own_uses + sum(crests.overflowed(outcomes).values()),
        "probability": 1.0 * (total(inside) > 0),
        "own_loss": total(money * is_own[losses["link"]]),
        "other_loss": total(money * ~is_own[losses["link"]]),
        "fatalities": total(losses["fatalities"] * inside),
    }


def _rung(model: Model, height: float, weights: np.ndarray, figures: dict[str, np.ndarray], dying: np.ndarray) -> Rung:
    deaths, steepness = figures["fatalities"], model.study.settings.acceptance.steepness
    size = critical_size(weights, deaths, steepness)
    values = {name: figures[name] for name in ("probability", "own_loss", "other_loss", "fatalities")} | {
        "settled_loss": figures["other_loss"] * (figures["uses"] == 0),
        "fatalities_squared": deaths**2,
        "fn": ((deaths >= size) & (deaths > LEAST_FATALITIES)) * size**steepness,
    }
    sums = {name: by_block(weights * one) for name, one in values.items()}
    return Rung(height, sums | {"individual_risk": dying}, int(np.count_nonzero(figures["uses"])))


def by_block(terms: np.ndarray) -> np.ndarray:
    return np.bincount(np.arange(len(terms)) % BLOCKS, terms, BLOCKS)
