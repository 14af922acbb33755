"""The dike system: rivers with their ratings, and the locations, crests and gauges along them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from scipy import special

from dikerisk.curves import Curve, extended
from dikerisk.dikes.strength import Strength
from dikerisk.problems import Problems, listing
from dikerisk.rivers.loads import Load
from dikerisk.rivers.network import Network, Station, lay_out, steady_flows, with_ratings
from dikerisk.rivers.ratings import Rater, parabolic
from dikerisk.rivers.topology import build_graph
from dikerisk.study.strengths import strengths_of
from dikerisk.study.study import Study
from dikerisk.study.ties import Ties, layer_of, zones_of

_LADDER = np.arange(-1.0, 8.1, 0.5)


@dataclass(frozen=True)
class System:
    """`locations`, `crests` and `gauges` have a `node` in the network; `strengths` has a list per location."""

    study: Study
    graph: nx.DiGraph
    network: Network
    ratings: list[Curve | None]
    zones: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    locations: gpd.GeoDataFrame
    crests: gpd.GeoDataFrame
    gauges: gpd.GeoDataFrame
    strengths: list[list[Strength]]

    def level_at(self, node: int, flows: np.ndarray) -> np.ndarray:
        """The rated level at a node, for rows of `peak_flows`."""
        rating, local = self.ratings[node], flows[:, self.network.nodes["reach"][node]]
        return np.full(len(flows), np.nan) if rating is None else extended(rating, local)

    def peak_flows(self, peaks: np.ndarray) -> np.ndarray:
        """The discharge of each reach, for rows of peaks that all coincide and lose no water."""
        return peak_flows(self.network, self.study.loads, peaks)

    def raised(self, lifts: Mapping[str, float]) -> "System":
        """The system with each named section so many metres higher: crests and strengths, never sills."""
        heights = self.locations["section"].map(lifts).fillna(0.0).where(~self.locations["planned"], 0.0)
        strengths = [
            [strength.raised(height) for strength in some] if height else some
            for some, height in zip(self.strengths, heights, strict=True)
        ]
        crests = self.crests.assign(crest=self.crests["crest"] + self.crests["section"].map(lifts).fillna(0.0))
        return replace(self, strengths=strengths, crests=crests)

    def rated(self, ratings: list[Curve | None]) -> "System":
        return replace(self, ratings=ratings, network=with_ratings(self.network, ratings))


def peak_flows(network: Network, loads: tuple[Load, ...], peaks: np.ndarray) -> np.ndarray:
    floors = [-np.inf if load.river is None else load.base_flow for load in loads]
    return steady_flows(network, np.ascontiguousarray(np.maximum(peaks, floors)))


def peaks_at(loads: tuple[Load, ...], normals: np.ndarray) -> np.ndarray:
    """A row of peaks for each standard normal, with all loads equally rare."""
    return np.array([load.peak.from_normal(normals) for load in loads]).reshape(len(loads), len(normals)).T


def build_system(study: Study, problems: Problems | None = None) -> System:
    """Ties everything together. Faults go to `problems`; without it, they are raised."""
    found = Problems(crs=study.crs) if problems is None else problems
    rivers = study.layers.get("rivers")
    graph = _graph_of(study, found)
    ties = Ties(study, graph, found)
    locations, crests, gauges, rated_dikes = ties.locations(), ties.crests(), ties.gauges(), ties.rated_dikes()
    strengths = strengths_of(study, locations, found)
    if not study.loads and len(locations) + len(gauges):
        found.refuse(study.label("settings"), "", "nothing loads the dikes. Add [[inflows]] with rivers, or a [sea].")
    found.stop_if_refused()

    placed = (crests, locations, rated_dikes, gauges)
    stations = [Station(*one) for frame in placed for one in zip(frame["reach"], frame["chainage"], strict=True)]
    network, node_of = lay_out(graph, rivers, study.tables.get("splits"), study.loads, stations)
    for frame, nodes in zip(placed, np.split(node_of, np.cumsum([len(one) for one in placed])), strict=False):
        frame["node"] = nodes
    ladder = peak_flows(network, study.loads, peaks_at(study.loads, _LADDER))
    ladder = np.vstack([np.zeros(ladder.shape[1]), ladder])
    rater = Rater(
        graph, rivers, network, ladder, _given_ratings(study, [locations, rated_dikes, gauges], ladder, found)
    )
    ratings = [rater.rating(node) for node in range(len(network.nodes))]
    sections = _sections_of(study, locations, crests, found)
    system = System(study, graph, network, [], zones_of(study), sections, locations, crests, gauges, strengths)
    system = system.rated(ratings)
    _check_ratings(system, rater, found)
    if problems is None:
        found.stop_if_refused()
    return system


def _graph_of(study: Study, problems: Problems) -> nx.DiGraph:
    if "rivers" not in study.layers:
        return nx.DiGraph()
    levels = []
    if (ratings := study.tables.get("ratings")) is not None:
        # Ratings are compared at one discharge, as their tables may end at different ones.
        typical = ratings["discharge"].median()
        for role in ("breaches", "gauges"):
            places = layer_of(study, role).set_index("id").geometry
            for name, rows in ratings[ratings["location"].isin(places.index)].groupby("location"):
                levels.append((places[name], float(extended(_curve_of(rows), typical))))
    before = len(problems.errors)
    graph = build_graph(
        study.layers["rivers"],
        inflows=[inflow.river for inflow in study.settings.inflows],
        levels=levels,
        split_tables=dict(list(study.tables["splits"].groupby("river"))) if "splits" in study.tables else {},
        label=study.label("rivers"),
        problems=problems,
    )
    if len(problems.errors) > before and not len(graph):
        problems.stop_if_refused()
    return graph


def _curve_of(rows: pd.DataFrame) -> Curve:
    return rows["discharge"].to_numpy(), rows["level"].to_numpy()


def _given_ratings(
    study: Study, frames: list[gpd.GeoDataFrame], ladder: np.ndarray, problems: Problems
) -> dict[int, Curve]:
    tables = dict(list(study.tables["ratings"].groupby("location"))) if "ratings" in study.tables else {}
    given = {}
    for frame in frames:
        for place in frame.reindex(columns=["id", "node", "reach", "rating_a", "rating_b"]).itertuples():
            terms = np.isfinite([place.rating_a, place.rating_b]).sum()
            if terms == 1 or (terms and place.id in tables):
                text = "give its rating either by both `rating_a` and `rating_b`, or in the ratings table."
                problems.refuse(study.label("settings"), f"'{place.id}'", text)
            elif terms:
                given[place.node] = parabolic(place.rating_a, place.rating_b, ladder[-1, place.reach])
            elif place.id in tables:
                given[place.node] = _curve_of(tables[place.id])
    return given


def _check_ratings(system: System, rater: Rater, problems: Problems) -> None:
    study, remedy = system.study, "Add a rating on that river, or give it `width`, `bed_level`, `slope` and `chezy`."
    for frame, report in (
        (system.locations, problems.refuse),
        (system.crests, problems.refuse),
        (system.gauges, problems.notice),
    ):
        unrated = frame[[system.ratings[node] is None for node in frame["node"]]] if len(frame) else frame
        for river, places in unrated.groupby("river"):
            text = f"no level is known on '{river}' at {listing(places['id'].unique())}. {remedy}"
            report(study.label("rivers"), f"'{river}'", text, places.geometry.iloc[0])
    places = pd.concat([frame[["id", "node", "river"]] for frame in (system.locations, system.crests, system.gauges)])
    for river, some in places[~places["node"].isin(rater.given)].groupby("river"):
        if river in rater.level_water:
            text = (
                f"it is rated at one place only and has no `slope`, so that rating also holds at {listing(some['id'])}."
            )
            problems.notice(study.label("rivers"), f"'{river}'", text)
    if "ratings" not in study.tables:
        return
    rarest = max(study.settings.simulation.return_periods, default=1000)
    flows = system.peak_flows(peaks_at(study.loads, np.array([0.0, -special.ndtri(1 / rarest)])))
    tabled = places[places["id"].isin(study.tables["ratings"]["location"]) & places["node"].isin(rater.given)]
    short = []
    for name, node in zip(tabled["id"], tabled["node"], strict=True):
        low, high = flows[:, system.network.nodes["reach"][node]]
        if low < rater.given[node][0][0] or high > rater.given[node][0][-1]:
            short.append(name)
    if short:
        text = f"the rating does not span the floods of 2 to {rarest:,.0f} years, and is continued in a straight line."
        problems.notice(study.label("ratings"), listing(short), text)


def _sections_of(
    study: Study, locations: gpd.GeoDataFrame, crests: gpd.GeoDataFrame, problems: Problems
) -> gpd.GeoDataFrame:
    """The units of reinforcement: `id`, `ring`, `length`, `standard`, and their lines or points."""
    if "dikes" not in study.layers:
        return locations[["id", "ring", "length", "geometry"]].assign(standard=np.nan)
    grouped = study.layers["dikes"].groupby("section", sort=False)
    lines = [shapely.line_merge(shapely.multilinestrings(shapely.get_parts(some.geometry))) for _, some in grouped]
    sections = gpd.GeoDataFrame({"id": [name for name, _ in grouped]}, geometry=lines, crs=study.crs)
    sections = sections.assign(length=sections.length, standard=grouped["standard"].max().to_numpy())
    served = pd.concat([frame[["section", "ring"]] for frame in (locations, crests)])
    rings = served.dropna().groupby("section")["ring"].agg(lambda some: some.mode().iloc[0])
    sections.insert(1, "ring", sections["id"].map(rings).astype(object))
    unbreachable = sections["id"][~sections["id"].isin(locations["section"])]
    if len(unbreachable) and study.loads:
        text = "the section has no breach location, so it never breaches. Add one if it can."
        problems.notice(study.label("dikes"), listing(unbreachable), text)
    return sections
