"""Dikes with terrain on both sides, as between two rings. Raising one also lifts what water on the land must pass.

A line that is drawn a little inside its zone also has land on both sides here and there. Such places are left out,
or every flood of that zone would have to be simulated again for that dike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dikerisk.inundation.barriers import crossed_faces
from dikerisk.inundation.cells import Cells
from dikerisk.probability.statistics import by_event
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes

_KEY = ["a", "b", "line"]
# Shares of the mean cell's area, and of a section's length.
_NOOK, _STRAY = 0.05, 0.05


@dataclass(frozen=True)
class LandCrests:
    """`faces` has a row for each `face` of the model's cells and each dike on it, with its `section` and `crest`."""

    model: Model
    faces: pd.DataFrame

    @classmethod
    def of(cls, model: Model) -> "LandCrests":
        terrain, dikes, crests = model.land.terrain, model.study.layers.get("dikes"), _crests_of(model.cells)
        if terrain is None or dikes is None or crests.empty:
            return cls(model, pd.DataFrame({"face": np.zeros(0, np.int64), "section": None, "crest": np.nan}))
        # Where lines coincide, a face names only the highest. Another can be raised past it.
        crossed, dike, _ = crossed_faces(terrain.grid, dikes.geometry.to_numpy())
        axis, pixel = np.divmod(crossed, terrain.zone_of.size)
        ends = np.sort(model.cells.cell_of.ravel()[[pixel, pixel + np.where(axis, terrain.grid.columns, 1)]], axis=0)
        pixels = pd.DataFrame({"a": ends[0], "b": ends[1], "line": terrain.barriers.line.ravel()[crossed]})
        pixels = pixels.assign(crossed=crossed, dike=dike).drop_duplicates().merge(crests, on=_KEY)
        counts = pixels.groupby(["face", "dike"], as_index=False).size()
        along = counts[2 * counts["size"] > counts["face"].map(pixels.groupby("face")["crossed"].nunique())]
        found = dikes[["section", "crest"]].iloc[along["dike"]].assign(face=along["face"].to_numpy())
        return cls(model, _without_strays(model, found.dropna()))

    def only(self, sections: list[str]) -> "LandCrests":
        return replace(self, faces=self.faces[self.faces["section"].isin(sections)])

    def raised(self, lifts: Mapping[str, float]) -> Cells:
        """The model's cells, with each named section so many metres higher."""
        cells, lifted = self.model.cells, self.only(list(lifts)).faces
        if lifted.empty:
            return cells
        faces, crests = cells.mesh.faces.copy(), lifted["crest"] + lifted["section"].map(lifts)
        np.maximum.at(faces["sill"], lifted["face"].to_numpy(), crests.to_numpy(float))
        return replace(cells, mesh=cells.mesh._replace(faces=faces))

    def overflowed(self, outcomes: Outcomes) -> dict[str, np.ndarray]:
        """For each of these sections, whether water may have crossed it in each event: both its sides were wet."""
        if self.faces.empty:
            return {}
        mesh, losses = self.model.cells.mesh, outcomes.losses
        shape = (len(outcomes), max(len(self.model.system.zones), losses["zone"].max(initial=0) + 1))
        wet, found = by_event(losses["event"], losses["zone"], 1.0, shape).tocsc(), {}
        for section, numbers in self.faces.groupby("section")["face"]:
            one, other = np.unique([mesh.cells["zone"][mesh.faces[end][numbers]] for end in "ab"], axis=1)
            found[str(section)] = wet[:, one].multiply(wet[:, other]).sum(axis=1) > 0
        return found


def _crests_of(cells: Cells) -> pd.DataFrame:
    """The faces on any line, with the lower cell as `a`, but for those of small nooks that lead nowhere."""
    mesh, faces = cells.mesh, cells.mesh.faces
    ends, is_crest = np.sort([faces["a"], faces["b"]], axis=0), faces["line"] >= 0
    is_nook = mesh.cells["area"] < _NOOK * mesh.cells["area"].mean()
    is_nook &= np.bincount(ends.ravel(), minlength=len(mesh.cells)) == 1
    table = pd.DataFrame({"a": ends[0], "b": ends[1], "line": faces["line"], "face": np.arange(len(faces))})
    return table[is_crest & ~is_nook[ends].any(axis=0)]


def _without_strays(model: Model, found: pd.DataFrame) -> pd.DataFrame:
    """Keeps the sections that part two zones, or that cross one over a fair share of their length."""
    zones, faces = model.cells.mesh.cells["zone"], model.cells.mesh.faces[found["face"].to_numpy()]
    own = found.assign(length=faces["length"], parts=zones[faces["a"]] != zones[faces["b"]]).groupby("section")
    whole = found["section"].map(model.system.sections.set_index("id")["length"])
    return found[own["parts"].transform("any") | (own["length"].transform("sum") > _STRAY * whole)]
