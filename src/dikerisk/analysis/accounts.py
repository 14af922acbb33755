"""A run's losses and breaches per event, added up by location, section, zone or ring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from dikerisk.analysis.sample import breaches_in
from dikerisk.probability.statistics import Estimate, by_event, expectation_by_group, not_computed, probability_by_group
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes

# A quantity that is 1 in a year with any water on the land, and so has the probability of flooding as its mean.
FLOODING = "flooding"
# The result field that holds the mean of each quantity.
FIELDS = {FLOODING: "probability", "damage": "ead", "fatalities": "fatalities", "affected": "affected"}


@dataclass(frozen=True)
class Grouping:
    """The group of each link, or of each zone where `by_zone`. A negative group counts nowhere."""

    names: pd.Index
    of: np.ndarray
    by_zone: bool = False


@dataclass(frozen=True)
class Accounts:
    model: Model
    outcomes: Outcomes

    @cached_property
    def links(self) -> pd.DataFrame:
        return self.model.links

    @property
    def whole(self) -> Grouping:
        return Grouping(pd.Index([None]), np.zeros(len(self.model.system.zones), np.int64), by_zone=True)

    @property
    def zones(self) -> Grouping:
        zones = self.model.system.zones
        return Grouping(pd.Index(zones["id"]), np.arange(len(zones)), by_zone=True)

    @property
    def rings(self) -> Grouping:
        numbers, names = pd.factorize(self.model.system.zones["ring"])
        return Grouping(names, numbers, by_zone=True)

    @property
    def entry_rings(self) -> Grouping:
        """By the ring into which a link lets its water."""
        return Grouping(self.rings.names, self.rings.names.get_indexer(self.links["ring"]))

    @property
    def sections(self) -> Grouping:
        names = pd.Index(self.model.system.sections["id"])
        return Grouping(names, names.get_indexer(self.links["section"]))

    @cached_property
    def locations(self) -> Grouping:
        """Water over a crest goes to the nearest location: of the same section if it has one, else of the ring."""
        system = self.model.system
        locations, of = system.locations, list(range(len(system.locations)))
        for crest in system.crests.iloc[self.model.openings.crests].itertuples():
            distances = shapely.distance(locations.geometry.to_numpy(), crest.geometry)
            order = np.lexsort((distances, locations["ring"] != crest.ring, locations["section"] != crest.section))
            of.append(order[0] if len(order) else -1)
        return Grouping(pd.Index(locations["id"]), np.array(of, dtype=np.int64))

    def is_computed(self, quantity: str) -> bool:
        stakes = self.model.stakes
        return quantity == FLOODING or (bool(stakes.categories) if quantity == "damage" else stakes.has_lives)

    def matrix(self, grouping: Grouping, values: str | np.ndarray | float) -> sparse.csr_array:
        """Events by groups, of a field of the losses or of one value for each loss."""
        losses = self.outcomes.losses
        groups = grouping.of[losses["zone" if grouping.by_zone else "link"]]
        amounts = losses[values] if isinstance(values, str) else values
        return by_event(losses["event"], groups, amounts, (len(self.outcomes), len(grouping.names)))

    def expected(self, grouping: Grouping, quantity: str, only: np.ndarray | None = None) -> Estimate:
        """The yearly mean of `damage`, `fatalities` or `affected`, over all links or `only` some; NaN if unknown."""
        if not self.is_computed(quantity):
            return not_computed(len(grouping.names))
        losses = self.outcomes.losses
        values = losses[quantity] if only is None else losses[quantity] * only[losses["link"]]
        return expectation_by_group(self.outcomes.weights, self.matrix(grouping, values))

    def losses(
        self, grouping: Grouping, quantities: tuple[str, ...] = ("damage", "fatalities")
    ) -> dict[str, np.ndarray]:
        """The result fields of these quantities, with their errors."""
        return {k: v for one in quantities for k, v in self.expected(grouping, one).named(FIELDS[one]).items()}

    def flooding(self, grouping: Grouping) -> Estimate:
        """The probability that water reaches each group of zones."""
        return probability_by_group(self.outcomes.weights, self.matrix(grouping, 1.0))

    def breaches(self, grouping: Grouping, modes: np.ndarray | None = None) -> sparse.csr_array:
        """Events by groups of links: the number of breaches, by any mode or by those that `modes` marks."""
        uses = breaches_in(self.model, self.outcomes)
        uses = uses if modes is None else uses[modes[uses["mode"]]]
        return by_event(uses["event"], grouping.of[uses["link"]], 1.0, (len(self.outcomes), len(grouping.names)))

    def failing(self, grouping: Grouping, modes: np.ndarray | None = None) -> Estimate:
        """The probability of such a breach in each group."""
        return probability_by_group(self.outcomes.weights, self.breaches(grouping, modes))

    @property
    def ring_labels(self) -> pd.Series:
        """The field `ring` for the columns of `by_ring`. That of the whole study is empty."""
        return pd.Series([None, *self.rings.names], dtype=object)

    def by_ring(self, quantity: str) -> sparse.csr_array:
        """Each event's `damage`, `fatalities` or FLOODING: in the whole study, and then in each ring."""
        values = 1.0 if quantity == FLOODING else quantity
        matrix = sparse.hstack([self.matrix(one, values) for one in (self.whole, self.rings)], format="csr")
        return (matrix > 0).astype(float) if quantity == FLOODING else matrix

    def expected_by_ring(self, quantity: str) -> Estimate:
        if not self.is_computed(quantity):
            return not_computed(len(self.ring_labels))
        return expectation_by_group(self.outcomes.weights, self.by_ring(quantity))
