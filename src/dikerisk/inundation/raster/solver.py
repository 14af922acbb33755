"""The raster solver as its callers see it: set up, advance, read the maps."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from dikerisk import progress
from dikerisk.compiled import is_ready
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.inundation.raster import stepping
from dikerisk.inundation.raster.exchange import RIVER, survey_all
from dikerisk.inundation.raster.inputs import Links, Source, Surface, gather_exchanges, lay_out, link_table
from dikerisk.inundation.raster.maps import Maps
from dikerisk.inundation.raster.pixels import STRIP, Layout, Records, sleeping_strips, watch_pixels
from dikerisk.machine import cores
from dikerisk.problems import SimulationError
from dikerisk.records import filled

# Waves on a staggered grid are stable up to 0.707, and with the leading head up to 0.645.
COURANT = 0.6
# Waves in calm, deep water run at least at their true speed over this.
SLOWING = 3.0
BALANCE_TOLERANCE = 1e-8
# A call of the kernel lasts about a tenth of a second, so that progress shows and Ctrl-C is heard.
PIXEL_STEPS_PER_CALL = 40_000_000
MOST_STEPS_PER_CALL = 500
NO_LINKS = Links(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class Balance:
    """Volumes in m³ since the start."""

    initial: float
    entered: float
    left: float
    stored: float

    @property
    def error(self) -> float:
        """What is unaccounted for, as a share of all the water."""
        total = self.initial + self.entered
        return abs(total - self.left - self.stored) / total if total else self.stored


class RasterSolver:
    """One flood on a surface, from `start` (hours) and an optional first `depth`.

    `inlets` are sets of pixels (flat indices) through which links exchange water. The result does not depend on
    `workers`, which defaults to all cores. Solvers share nothing, so several may run in different threads.
    A `slowing` of 1 keeps every wave at its true speed, in more steps.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        sources: Sequence[Source] = (),
        inlets: Sequence[np.ndarray] = (),
        start: float = 0.0,
        depth: np.ndarray | None = None,
        workers: int | None = None,
        courant: float = COURANT,
        slowing: float = SLOWING,
    ) -> None:
        is_open = ~np.isnan(surface.ground)
        if not is_open.any():
            raise ValueError("The ground has no open pixel.")
        self._start, self._datum = start, float(np.nanmin(surface.ground))
        self._layout = layout = Layout(*surface.ground.shape)
        self._workers = max(1, min(workers or cores(), layout.rows))
        self._helpers = ThreadPoolExecutor(max(1, self._workers - 1), "dikerisk-raster")
        pixels = lay_out(surface, layout, self._datum)
        self._exchanges = gather_exchanges(surface, layout, pixels, self._datum, start, sources, inlets)
        clock = filled(stepping.CLOCK, 1, size=surface.size, courant=courant, slowing=slowing, allowed=np.inf, step=1.0)
        clock["travel"] = stepping.LONGEST_TRAVEL
        board = np.zeros((self._workers * stepping.BANDS_PER_WORKER + 1) * stepping.LINE, np.int64)
        self._water = stepping.Water(
            pixels, Records(*layout.allocate(5)), sleeping_strips(layout, is_open), clock, board
        )
        self._clock = clock[0]
        self._initial = self._from_rivers = self._to_rivers = 0.0
        if not is_ready(stepping.lead):
            progress.say("Compiling the raster solver. This happens once.")
        for source in self._exchanges.sources:
            self._watch(source)
        self._is_watched = np.zeros(len(inlets), bool)
        if depth is not None:
            self._fill(np.where(is_open, depth, 0.0))
        # Compile now, before any helper waits for it.
        stepping.lead(self._water, self._exchanges, 0.0, 1, 0)
        stepping.work(self._water, 1)

    @property
    def time(self) -> float:
        return self._start + float(self._clock["time"]) / SECONDS_PER_HOUR

    @property
    def steps(self) -> int:
        return int(self._clock["steps"])

    @property
    def pixel_steps(self) -> int:
        """The work done: the awake pixels, summed over the steps."""
        return int(self._clock["pixel_steps"])

    @property
    def depth(self) -> np.ndarray:
        """The present depths, as a read-only view that changes as the solver advances."""
        view = self._layout.raster(self._water.pixels.depth)
        view.flags.writeable = False
        return view

    @property
    def has_water(self) -> bool:
        watched, awake = self._water.strips.counts
        return bool(awake > watched or self._clock["deepest"] > 0)

    def source_volumes(self) -> np.ndarray:
        """The net volume that each source has brought."""
        return self._exchanges.sources["added"] - self._exchanges.sources["removed"]

    def inlet_levels(self) -> np.ndarray:
        """The mean level over each inlet's wet pixels, or its lowest ground where it is dry."""
        survey_all(self._water.pixels, self._exchanges)
        return self._exchanges.inlets["level"] + self._datum

    def overflows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each barrier face: its pixel, its east or south neighbour, and the net volume passed that way."""
        weirs, (_, columns), width = self._exchanges.weirs, self._layout, self._layout.width
        here, there = ((weirs[side] // width - 1) * columns + weirs[side] % width for side in "ab")
        return here, there, weirs["volume"].copy()

    def advance(
        self, until: float, links: Links = NO_LINKS, report: Callable[[float], None] = lambda _: None
    ) -> np.ndarray:
        """Run to `until` (hours) and return the volume that each link passed. `report` hears each span of hours done.

        The links' rises count from the inlet levels at this call.
        """
        inlets = self._exchanges.inlets
        table = link_table(links, inlets.size, self._datum)
        if not np.isfinite(table["base"] + table["by_origin"] + table["by_target"]).all():
            raise SimulationError(f"The flow through a breach is not a number at {self.time:.2f} h.")
        self._exchanges = self._exchanges._replace(links=table)
        if table.size:
            survey_all(self._water.pixels, self._exchanges)
            inlets["reference"] = inlets["level"]
            used = np.r_[table["target"], table["origin"][table["origin"] != RIVER]]
            for number in used[~self._is_watched[used]]:
                self._watch(inlets[number])
            self._is_watched[used] = True
        seconds = float(until - self._start) * SECONDS_PER_HOUR
        while self._clock["time"] < seconds:
            before = self.time
            self._run(seconds)
            self._stop_if_unstable()
            report(self.time - before)
        from_rivers = table["volume"][table["origin"] == RIVER]
        self._from_rivers += from_rivers[from_rivers > 0].sum()
        self._to_rivers -= from_rivers[from_rivers < 0].sum()
        return table["volume"]

    def balance(self) -> Balance:
        sources, outfalls = self._exchanges.sources, self._exchanges.outfalls
        return Balance(
            self._initial,
            float(self._from_rivers + sources["added"].sum()),
            float(self._to_rivers + sources["removed"].sum() + outfalls["volume"].sum()),
            self._stored(),
        )

    def maps(self) -> Maps:
        """The maps up to now. Raises SimulationError rather than return those of a run that went wrong."""
        self._stop_if_unstable()
        if not (error := self.balance().error) < BALANCE_TOLERANCE:
            raise SimulationError(f"The raster solver lost track of {error:.2g} of the water, so it gives no maps.")
        stepping.record_all(self._water)
        records = Records(*map(self._layout.raster, self._water.records))
        return Maps(records, self.depth, self._start, stepping.STEPS_PER_RECORD * float(self._clock["step"]))

    def _watch(self, group: np.void) -> None:
        """Wake the pixels of a source or an inlet."""
        watch_pixels(self._water.strips, self._exchanges.members[group["first"] : group["end"]], self._layout.width)

    def _stored(self) -> float:
        return float(self._water.pixels.depth.sum()) * self._exchanges.size**2

    def _fill(self, depth: np.ndarray) -> None:
        if not (np.isfinite(depth) & (depth >= 0)).all():
            raise ValueError("The first depths must be finite and not negative.")
        pixels = self._water.pixels
        self._layout.raster(pixels.depth)[:] = depth
        pixels.head[:] = pixels.depth
        wet_strips = np.flatnonzero(pixels.depth.reshape(-1, STRIP).any(axis=1))
        watch_pixels(self._water.strips, wet_strips * STRIP, pixels.width)
        self._clock["deepest"] = self._clock["restless"] = depth.max()
        self._initial = self._stored()

    def _run(self, seconds: float) -> None:
        water = self._water
        awake = int(water.strips.counts[1])
        workers = max(1, min(self._workers, awake // stepping.LEAST_STRIPS_PER_WORKER))
        steps = min(MOST_STEPS_PER_CALL, 1 + PIXEL_STEPS_PER_CALL * workers // max(1, awake * STRIP))
        water.board[stepping.DISMISSED] = 0
        helpers = []
        try:
            helpers += [self._helpers.submit(stepping.work, water, worker) for worker in range(1, workers)]
            stepping.lead(water, self._exchanges, seconds, workers, steps)
        finally:
            water.board[stepping.DISMISSED] = 1
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

    def _stop_if_unstable(self) -> None:
        if not self._clock["unstable"]:
            return
        east, south = self._water.pixels.east, self._water.pixels.south
        swing = self._layout.raster(np.abs(east[0] - east[1]) + np.abs(south[0] - south[1]))
        row, column = np.unravel_index(np.argmax(swing if swing.any() else self.depth), swing.shape)
        raise SimulationError(
            f"The raster solver became unstable at {self.time:.2f} h, near row {row} and column {column} of the "
            "terrain. Look there for a false ground level, a roughness near zero or a source that is far too strong."
        )
