"""Speed and memory of the raster solver, beside itzi.

    python benchmarks/raster.py [STUDY] [--scenario NAME] [--only vectors plane scaling memory study]

STUDY is the folder of a study. One of its scenarios, by default the first, is run for 30 days.
itzi is installed into its own environment under benchmarks/.environments, where this same file drives it.
Exits with 1 if a target is missed.
"""

import argparse
import json
import re
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import output_with, verdict

ITZI = "itzi==25.8"
SIZE, ROUGHNESS, INFLOW, HOURS = 50.0, 0.05, 1500.0, 48.0
INFLOW_ROWS = slice(248, 252)
# itzi needs many minutes for the whole flood, so it runs a window from the middle of each quarter.
WINDOW_STARTS, WINDOW = (6.0, 18.0, 30.0, 42.0), 0.4
# Final depths along the middle row by LISFLOOD-FP and by itzi, which agree to 1 mm.
REFERENCE = {20: 1.115, 100: 0.714, 200: 0.605, 300: 0.552, 400: 0.535, 499: 1.24}


def plane(rows=500, columns=500):
    """A made-up slope of 1 in 5000 with bumps of 0.25 m."""
    y, x = (np.indices((rows, columns)) + 0.5) * SIZE
    return 5 - 2e-4 * x - 0.25 * np.sin(2 * np.pi * x / 2500) * np.sin(2 * np.pi * y / 2500)


def solver_on(ground, inflow_rows=INFLOW_ROWS, **options):
    from dikerisk.inundation.raster.inputs import Source, Surface
    from dikerisk.inundation.raster.solver import RasterSolver

    source = Source(np.arange(len(ground))[inflow_rows] * ground.shape[1], np.zeros(1), np.array([INFLOW]))
    return RasterSolver(Surface(ground, SIZE, ROUGHNESS), sources=[source], **options)


def timed(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def vectors(_):
    """Compile the band sweep afresh, since cached code cannot be inspected, and read its assembly."""
    import numba

    from dikerisk.inundation.raster import stepping

    solver_on(plane(4, 4), slice(1))
    options = {name: value for name, value in stepping._sweep_band.targetoptions.items() if name != "nopython"}
    sweep = numba.njit(**options)(stepping._sweep_band.py_func)
    sweep.compile((stepping.work.signatures[0][0], numba.int64))
    assembly = sweep.inspect_asm(sweep.signatures[0])
    # An instruction that only this loop has, on x86 with AVX or on ARM.
    marks = {
        "flow": r"vsqrtps\s.*[yz]mm|fsqrt\S*\s+v\d",
        "depth": r"vcvtps2pd\s.*[yz]mm|fcvtl",
        "records": r"vcmpeqps|fcmeq\S*\s+v\d",
    }
    marks["speeds"] = r"vdivps\s.*[yz]mm|fdiv\S*\s+v\d"
    counts = {loop: len(re.findall(mark, assembly)) for loop, mark in marks.items()}
    counts["speeds"] -= counts["flow"]  # The flow divides as often as it takes a root.
    calls = re.findall(r"\b_?(?:powf?|cbrtf?|expf?|logf?)\b", assembly)
    return verdict(
        f"vector instructions by loop: {counts}; calls of pow and the like: {len(calls)}",
        min(counts.values()) > 0 and not calls,
    )


def run_itzi(folder):
    """Runs in itzi's environment, with its default settings, on all cores."""
    from itzi import DefaultValues as defaults
    from itzi import RasterDomain, SurfaceFlowSimulation

    settings = {"dtmax": defaults.DTMAX, "cfl": defaults.CFL, "g": defaults.G, "theta": defaults.THETA}
    settings |= {"hmin": defaults.HFMIN, "slmax": defaults.SLMAX, "vrouting": defaults.VROUTING}
    ground, seconds = plane().astype(np.float32), []
    inflow = np.zeros_like(ground)
    inflow[INFLOW_ROWS, 0] = INFLOW / (4 * SIZE**2)
    for depth in np.load(folder / "depths.npy"):
        domain = RasterDomain(np.float32, np.zeros(ground.shape, bool), (SIZE, SIZE))
        inputs = {"dem": ground, "friction": np.full_like(ground, ROUGHNESS), "inflow": inflow, "water_depth": depth}
        for name, values in inputs.items():
            domain.update_array(name, values.copy())
        domain.update_ext_array()
        flow = SurfaceFlowSimulation(domain, settings).update_flow_dir()
        start, passed = time.perf_counter(), 0.0
        while passed < WINDOW * 3600:
            passed += flow.solve_dt().dt.total_seconds()
            flow.step()
        seconds.append((time.perf_counter() - start) * WINDOW * 3600 / passed)
    np.save(folder / "last.npy", domain.get_array("water_depth"))
    print(json.dumps(seconds))


def beside_itzi(_):
    solver, seconds, depths = solver_on(plane()), 0.0, []
    for until in (*WINDOW_STARTS, WINDOW_STARTS[-1] + WINDOW, HOURS):
        seconds += timed(lambda until=until: solver.advance(until))
        depths.append(solver.depth.astype(np.float32))
    error = max(abs(solver.maps().depth_final[250, column] - depth) for column, depth in REFERENCE.items())
    with tempfile.TemporaryDirectory() as name:
        np.save(Path(name) / "depths.npy", depths[:-2])
        windows = json.loads(output_with(ITZI, __file__, "--as-itzi", name))
        apart = np.abs(np.load(Path(name) / "last.npy") - depths[-2]).mean()
    itzi = np.mean(windows) * HOURS / WINDOW
    print(f"       plane: {seconds:.1f} s, {solver.steps} steps, {seconds / solver.pixel_steps * 1e9:.2f} ns a pixel")
    return all(
        [
            verdict(
                f"depths within {error * 1e3:.1f} mm of the reference; {apart * 1e3:.1f} mm from itzi's", error < 0.02
            ),
            verdict(f"{ITZI} needs {itzi:.0f} s: {itzi / seconds:.1f} times as long (target 25)", itzi / seconds >= 25),
        ]
    )


def scaling(_):
    """Time per step on one core: ten times the wet area, and the same wet area in ten times the land."""
    from dikerisk.inundation.raster.inputs import Surface
    from dikerisk.inundation.raster.solver import RasterSolver

    def per_step(shape, wet):
        ground, depth = np.full(shape, 9.0), np.zeros(shape)
        ground[: wet[0], : wet[1]], depth[: wet[0], : wet[1]] = plane(*wet), 1.0
        solver = RasterSolver(Surface(ground, SIZE, ROUGHNESS), depth=depth, workers=1)
        solver.advance(0.01)
        times = []
        for _ in range(5):
            before = solver.steps
            times.append(timed(lambda: solver.advance(solver.time + 0.1), time.process_time) / (solver.steps - before))
        return min(times)

    small, large = (500, 500), (1581, 1581)
    base, wetter, drier = per_step(small, small), per_step(large, large), per_step(large, small)
    text = f"a step takes {base * 1e3:.2f} ms; {wetter / base:.1f} times that on ten times the wet area"
    return verdict(
        f"{text}, and {drier / base:.2f} times on ten times the land", wetter < 11 * base and drier < 1.2 * base
    )


def memory(_):
    """The peak of all allocations, from building the solver to holding its maps."""
    solver_on(plane(4, 4), slice(1)).maps()
    ground = plane(1581, 1581)
    tracemalloc.start()
    solver = solver_on(ground)
    solver.advance(0.5)
    solver.maps().rise_rate.max()
    peak = tracemalloc.get_traced_memory()[1] / ground.size
    tracemalloc.stop()
    return verdict(f"memory: {peak:.0f} bytes a pixel (target 100)", peak <= 100)


def study(arguments):
    """Thirty days of a scenario, with its rivers and breaches."""
    if arguments.study is None:
        print("       no study given")
        return True
    from dikerisk.simulation.flood_plan import scenario_named, scenario_plan
    from dikerisk.simulation.model import build_model
    from dikerisk.simulation.raster_flood import raster_flood
    from dikerisk.study.study import read_study

    model = build_model(read_study(arguments.study))
    plan = scenario_plan(model, scenario_named(model, arguments.scenario or model.study.settings.scenarios[0].name))
    raster_flood(model, replace(plan, end=plan.start + 0.1))
    tracemalloc.start()
    start = time.perf_counter()
    flood = raster_flood(model, replace(plan, end=plan.start + 30 * 24))
    seconds = time.perf_counter() - start
    peak = tracemalloc.get_traced_memory()[1] / model.land.terrain.ground.size
    tracemalloc.stop()
    text = f"'{plan.name}', {(flood.depth_max > 0.01).sum()} pixels flooded: 30 days in {seconds:.1f} s (target 60)"
    return verdict(f"{text}, {peak:.0f} bytes a pixel", seconds <= 60 and peak <= 100)


def main():
    parts = {"vectors": vectors, "plane": beside_itzi, "scaling": scaling, "memory": memory, "study": study}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--scenario")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--as-itzi", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_itzi:
        return run_itzi(arguments.as_itzi)
    met = [parts[name](arguments) for name in arguments.only]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
