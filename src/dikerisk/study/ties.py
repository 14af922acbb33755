"""Ties breach locations, crests and gauges to their river, dike and zone, by position."""

from dataclasses import dataclass
from functools import lru_cache

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.ops import substring

from dikerisk import limits
from dikerisk.problems import Problems, listing
from dikerisk.study.catalogue import LAYERS
from dikerisk.study.contents import IMPLICIT_ZONE, SEA
from dikerisk.study.study import Study

RIVER_DISTANCE = 5000.0
LAND_DISTANCE = 1000.0
# Farther past the end of its river than this, a place would get a level that is noticeably not its own.
_PAST_THE_END = 500.0
# Along a longer piece of crest, the river's level would differ too much to be taken at one place.
_CREST_PIECE = 2000.0


def pieces_of(line: shapely.Geometry, length: float) -> list[shapely.LineString]:
    """A line cut into equal pieces of about this length."""
    pieces = []
    for part in shapely.get_parts(line):
        cuts = np.linspace(0, part.length, max(1, round(part.length / length)) + 1)
        pieces += [substring(part, start, end) for start, end in zip(cuts[:-1], cuts[1:], strict=True)]
    return [piece for piece in pieces if piece.length > 0]


def zones_of(study: Study) -> gpd.GeoDataFrame:
    """The zones. A terrain without zones is one zone, and a study with neither has none."""
    if "zones" in study.layers:
        return study.layers["zones"]
    outlines = [shapely.box(*study.grid.bounds)] if study.grid else []
    names = [IMPLICIT_ZONE] * len(outlines)
    fields = {"id": names, "ring": names, "floor": np.nan, "population": np.nan}
    return gpd.GeoDataFrame(pd.DataFrame(fields, index=range(len(names))), geometry=outlines, crs=study.crs)


@lru_cache(maxsize=32)
def _empty(role: str, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """Cached, since each variant of a model asks for it, and making it takes longer than the rest of the variant."""
    columns = {one.name: pd.Series(dtype=float if one.kind == "number" else object) for one in LAYERS[role][1]}
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries([], crs=crs))


def layer_of(study: Study, role: str) -> gpd.GeoDataFrame:
    """A copy of a layer, without rows if the study lacks it."""
    return (study.layers[role] if role in study.layers else _empty(role, study.crs)).copy()


@dataclass
class Ties:
    """Each method returns features with `river`, `reach` (-1 where none is near) and `chainage` along that reach."""

    study: Study
    graph: nx.DiGraph
    problems: Problems

    def locations(self) -> gpd.GeoDataFrame:
        study, dikes = self.study, layer_of(self.study, "dikes")
        role = "breaches" if "breaches" in study.layers else "dikes"
        places = layer_of(study, "breaches").assign(key=lambda frame: frame["id"])
        spacing = study.settings.breaching.spacing
        along = np.maximum(np.rint(shapely.length(shapely.get_parts(dikes.geometry.to_numpy())) / spacing), 1)
        if (count := len(places) if role == "breaches" else int(along.sum())) > limits.LOCATIONS:
            text = f"there are {count:,} breach locations, and the limit is {limits.LOCATIONS:,}. Use fewer."
            self.problems.refuse(study.label(role), "", text)
            self.problems.stop_if_refused()
        if role == "dikes":
            places = self._along_dikes(dikes)
        places["planned"] = False
        places = pd.concat([places, *study.planned], ignore_index=True) if study.planned else places
        if len(dikes):
            self._to_nearest(places, "dike", dikes, role)
            self._inherit(places, dikes.set_index("id").reindex(places["dike"]).reset_index(drop=True))
        else:
            places = places.assign(section=places["id"], crest=np.nan, length=np.nan, dike=None)
        self._to_zone(places, role)
        self._to_river(places, role)
        return places

    def crests(self) -> gpd.GeoDataFrame:
        """Pieces of the dikes that can overflow between a river and a zone. Their `id` is the dike's."""
        dikes = layer_of(self.study, "dikes")
        pieces = self._cut(dikes[dikes["crest"].notna()], _CREST_PIECE)
        lines = pieces.geometry.to_numpy()
        pieces = pieces.assign(length=pieces.length, line=lines, geometry=pieces.interpolate(0.5, normalized=True))
        self._to_zone(pieces, None)
        self._to_river(pieces, None)
        is_loose = (pieces["reach"] < 0) | pieces["zone"].isna()
        if is_loose.any() and self.study.loads and len(zones_of(self.study)):
            names = listing(pieces["id"][is_loose].unique())
            text = "part of the dike has no river or no zone beside it, so no river overflows there."
            self.problems.notice(self.study.label("dikes"), names, text)
        return pieces[~is_loose].reset_index(drop=True)

    def gauges(self) -> gpd.GeoDataFrame:
        gauges = layer_of(self.study, "gauges")
        self._to_river(gauges, "gauges")
        return gauges

    def rated_dikes(self) -> gpd.GeoDataFrame:
        """Where locations are placed along the dikes, a dike's rating holds at its middle."""
        dikes, ratings = layer_of(self.study, "dikes"), self.study.tables.get("ratings")
        named = [] if ratings is None or "breaches" in self.study.layers else ratings["location"]
        dikes = dikes[dikes["id"].isin(named)].reset_index(drop=True)
        dikes["geometry"] = dikes.interpolate(0.5, normalized=True)
        self._to_river(dikes, "dikes")
        return dikes

    @staticmethod
    def _cut(dikes: gpd.GeoDataFrame, length: float) -> gpd.GeoDataFrame:
        pieces = [pieces_of(line, length) for line in dikes.geometry]
        rows = dikes.iloc[np.repeat(np.arange(len(dikes)), [len(some) for some in pieces])].reset_index(drop=True)
        return rows.set_geometry(gpd.GeoSeries([piece for some in pieces for piece in some], crs=dikes.crs))

    def _along_dikes(self, dikes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        spacing = self.study.settings.breaching.spacing
        places = self._cut(dikes, spacing)
        by_dike = places.groupby("id")["id"]
        numbered = places["id"].astype(str) + "/" + (by_dike.cumcount() + 1).astype(str)
        places = places.assign(dike=places["id"], key=places["id"], rating_a=np.nan, rating_b=np.nan)
        places["id"] = numbered.where(by_dike.transform("size") > 1, places["id"])
        places["geometry"] = places.interpolate(0.5, normalized=True)
        if len(places):
            text = (
                f"there is no breaches layer, so {len(places)} locations were placed about {spacing:g} m apart. "
                "Each draws its own strength: `spacing` and `correlation_length` under [breaching] change that."
            )
            self.problems.notice(self.study.label("dikes"), "", text)
        return places

    @staticmethod
    def _inherit(places: gpd.GeoDataFrame, dikes: gpd.GeoDataFrame) -> None:
        """A location takes its section and crest from its dike, and whatever else it leaves blank."""
        places["section"], places["crest"] = dikes["section"], dikes["crest"]
        sharing = (~places["planned"]).groupby(places["dike"], dropna=False).transform("sum")
        places["length"] = dikes.length / np.maximum(sharing, 1)
        groups = [["fail_level", "fail_sd"], ["back_level", "back_sd"], ["fail_hours"], ["design_lvl"], ["sill"]]
        for group in [*groups, ["max_width"], ["river"], ["zone"], ["returns_at"]]:
            blank = places[group[0]].isna() & ~places["planned"]
            for name in group:
                places[name] = places[name].where(~blank, dikes[name])

    def _to_zone(self, places: gpd.GeoDataFrame, role: str | None) -> None:
        zones = zones_of(self.study)
        if len(zones):
            is_guessed = places["zone"].isna()
            self._to_nearest(places, "zone", zones, role)
            self._check_bank(places[is_guessed & places["zone"].notna()], zones, role or "dikes")
            self._check_named_zones(places[~is_guessed], zones, role or "dikes")
        places["ring"] = places["zone"].map(dict(zip(zones["id"], zones["ring"], strict=True)))

    def _check_named_zones(self, places: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, role: str) -> None:
        outlines = zones.set_index("id").geometry.loc[places["zone"]].to_numpy()
        far = places[~shapely.dwithin(places.geometry.to_numpy(), outlines, LAND_DISTANCE)]
        if len(far):
            text = f"it lies over {LAND_DISTANCE:g} m from the `zone` that it names, and floods it. Check both."
            self.problems.notice(self.study.label(role), listing(far["id"].unique()), text, far.geometry.iloc[0])

    def _check_bank(self, places: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, role: str) -> None:
        """Where a dike's own zone is not in the study, the nearest one may lie on the other bank."""
        outlines = zones.set_index("id").geometry.loc[places["zone"]].to_numpy()
        rivers = shapely.STRtree([piece["line"] for piece in self.graph.nodes.values()])
        ties = shapely.shortest_line(places.geometry.to_numpy(), outlines)
        apart = np.flatnonzero(shapely.length(ties) > 1.0)
        across = places.iloc[apart[np.unique(rivers.query(ties[apart], predicate="crosses")[0])]]
        if len(across):
            text = (
                "a river runs between it and the nearest zone, which it floods. Check its position, or name its `zone`."
            )
            self.problems.notice(self.study.label(role), listing(across["id"].unique()), text, across.geometry.iloc[0])

    def _to_nearest(self, places: gpd.GeoDataFrame, name: str, features: gpd.GeoDataFrame, role: str | None) -> None:
        """Fills the blanks of a field with the nearest feature's id. With a `role`, far places are refused."""
        blank = places[places[name].isna()]
        (_, nearest), distances = features.sindex.nearest(blank.geometry, return_all=False, return_distance=True)
        found = features["id"].to_numpy(dtype=object)[nearest]
        places[name] = places[name].astype(object)
        places.loc[blank.index, name] = np.where(distances <= LAND_DISTANCE, found, None)
        for row in np.flatnonzero(distances > LAND_DISTANCE) if role else ():
            self._refuse_far(role, blank.iloc[row], name, found[row], distances[row])

    def _to_river(self, places: gpd.GeoDataFrame, role: str | None) -> None:
        lines = np.array([piece["line"] for piece in self.graph.nodes.values()], dtype=object)
        names = np.array([piece["river"] for piece in self.graph.nodes.values()], dtype=object)
        has_sea = self.study.settings.sea is not None
        tied, past = [], []
        for row, (named, point) in enumerate(zip(places["river"], places.geometry, strict=True)):
            is_named = isinstance(named, str)
            distances = np.where((names == named) | (not is_named), shapely.distance(lines, point), np.inf)
            reach = int(np.argmin(distances)) if np.isfinite(distances).any() else -1
            if reach >= 0 and distances[reach] <= RIVER_DISTANCE * (4 if is_named else 1):
                tied.append((names[reach], reach, lines[reach].project(point)))
                if self._distance_past_end(reach, point, is_named) > _PAST_THE_END:
                    past.append(row)
            elif has_sea and (named == SEA or not is_named):
                tied.append((SEA, len(lines), 0.0))
            else:
                tied.append((None, -1, np.nan))
                if role and reach >= 0:
                    self._refuse_far(role, places.iloc[row], "river", names[reach], distances[reach])
        if has_sea and len(lines) and role in ("breaches", "dikes") and places["river"].isna().any():
            text = f"with no `river` given, these face a river within {RIVER_DISTANCE:g} m, and else the sea."
            self.problems.notice(self.study.label(role), listing(places["id"][places["river"].isna()]), text)
        if past:
            text = (
                f"it lies over {_PAST_THE_END:g} m past the end of its river, and is taken to lie at that end. "
                "Draw the river on past it, or check its position and its `river`."
            )
            label, ids = self.study.label(role or "dikes"), listing(places["id"].iloc[past].unique())
            self.problems.notice(label, ids, text, places.geometry.iloc[past[0]])
        places["river"] = pd.Series([one[0] for one in tied], dtype=object)
        places["reach"] = np.array([one[1] for one in tied], dtype=np.int64)
        places["chainage"] = np.array([one[2] for one in tied], dtype=float)

    def _distance_past_end(self, reach: int, point: shapely.Point, is_named: bool) -> float:
        """How far a river would have to run on to pass a point. Only its own pieces continue one that is named."""
        pieces = self.graph.nodes
        line, river = pieces[reach]["line"], pieces[reach]["river"]
        along = line.project(point)
        at_tail = along > line.length - 1e-6
        if along > 1e-6 and not at_tail:
            return 0.0
        beyond = self.graph.successors(reach) if at_tail else self.graph.predecessors(reach)
        if any(not is_named or pieces[other]["river"] == river for other in beyond):
            return 0.0
        # The heading is taken over some length, as the last stroke of a drawn line may point anywhere.
        back = -_PAST_THE_END if at_tail else _PAST_THE_END
        inner, end, place = shapely.get_coordinates([line.interpolate(back), line.interpolate(along), point])
        return float((place - end) @ (end - inner) / np.hypot(*(end - inner)))

    def _refuse_far(self, role: str | None, place: pd.Series, name: str, nearest: str, distance: float) -> None:
        is_named = isinstance(place[name], str)
        which, remedy = ("its", "correct") if is_named else ("the nearest", f"name its {name} in")
        text = (
            f"it lies {distance:,.0f} m from {which} {name}, '{nearest}'. Check its position and the layer's CRS, "
            f"or {remedy} the field `{name}`."
        )
        self.problems.refuse(self.study.label(role or ""), f"'{place['id']}'", text, place.geometry)
