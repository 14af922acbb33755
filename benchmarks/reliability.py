"""The reliability methods beside OpenTURNS, and the speed of erosion fragility.

    python benchmarks/reliability.py [--only peer erosion]

OpenTURNS is installed into an environment of its own under benchmarks/.environments, where this same file drives
it. Times are CPU seconds, the best of three. Exits with 1 if a target is missed.
"""

import argparse
import json
import math
import sys
import time

from measuring import output_with, verdict

OPENTURNS = "openturns==1.27.post1"
DRAWS = 4_000_000
SEGMENTS, LEVELS, EROSION_DRAWS, EROSION_SECONDS = 200, 50, 5000, 10.0
# Each limit state as OpenTURNS reads it, and the family, mean and standard deviation of each variable.
CASES = {
    "overflow": ("crest - level", {"crest": ("normal", 11.5, 0.2), "level": ("exponential", 10.86, 0.86)}),
    "Bligh": (
        "length / creep - (level - polder)",
        {
            "length": ("lognormal", 90, 9),
            "creep": ("lognormal", 15, 1.5),
            "level": ("gumbel", 4, 0.6),
            "polder": ("normal", 0.5, 0.1),
        },
    ),
    "Sellmeijer": (
        "length * 0.25 * 16.5 / 9.81 * 0.7535540501 * 2.08e-4 / (1.33e-6 * k / 9.81 * length)^(1 / 3)"
        " * (d70 / 2.08e-4)^0.4 * 0.91 * (depth / length)^(0.28 / ((depth / length)^2.8 - 1) + 0.04) - head",
        {
            "length": ("lognormal", 100, 10),
            "depth": ("normal", 20, 2),
            "d70": ("lognormal", 2e-4, 2.4e-5),
            "k": ("lognormal", 5e-4, 2.5e-4),
            "head": ("gumbel", 2, 0.4),
        },
    ),
}


def best_of_three(work):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        found = work()
        seconds.append(time.process_time() - start)
    return found, min(seconds)


def by_openturns(formula, variables):
    """Runs in the environment of OpenTURNS. Of two ways to sample, the faster one counts."""
    import openturns as ot

    families = {
        "normal": ot.Normal,
        "exponential": lambda mean, sd: ot.Exponential(1 / sd, mean - sd),
        "lognormal": lambda mean, sd: ot.LogNormalMuSigma(mean, sd, 0).getDistribution(),
        "gumbel": lambda mean, sd: ot.GumbelMuSigma(mean, sd).getDistribution(),
    }
    joint = ot.JointDistribution([families[family](mean, sd) for family, mean, sd in variables.values()])
    function = ot.SymbolicFunction(list(variables), [formula])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0)

    def simulated(algorithm, block, blocks):
        algorithm.setBlockSize(block)
        algorithm.setMaximumOuterSampling(blocks)
        algorithm.setMaximumCoefficientOfVariation(0)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getStandardDeviation()

    def crude():
        return simulated(ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()), 10_000, DRAWS // 10_000)

    def bare():
        return [function(joint.getSample(10_000)).computeEmpiricalCDF([0]) for _ in range(DRAWS // 10_000)]

    # AbdoRackwitz, with its defaults, stops far from the design point of Sellmeijer's rule.
    solver = ot.Cobyla()
    solver.setMaximumCallsNumber(100_000)
    solver.setMaximumIterationNumber(100_000)
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    sampled, seconds = best_of_three(crude)
    return {
        "crude": sampled,
        "seconds": min(seconds, best_of_three(bare)[1]),
        "index": form.getResult().getGeneralisedReliabilityIndex(),
        "importance": simulated(ot.PostAnalyticalImportanceSampling(form.getResult()), 10_000, 10),
        "directional": simulated(ot.DirectionalSampling(event), 100, 50),
    }


def in_scipy(family, mean, sd):
    from scipy import stats

    if family == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p((sd / mean) ** 2)), scale=mean / math.hypot(1, sd / mean))
    standard = {"normal": stats.norm, "exponential": stats.expon, "gumbel": stats.gumbel_r}[family]
    return standard(mean - standard.mean() * sd / standard.std(), sd / standard.std())


def peer():
    from functools import partial

    from dikerisk.dikes.formulas import sellmeijer_head
    from dikerisk.probability.reliability import reliability

    functions = {
        "overflow": lambda crest, level: crest - level,
        "Bligh": lambda length, creep, level, polder: length / creep - (level - polder),
        "Sellmeijer": lambda length, depth, d70, k, head: sellmeijer_head(length, depth, d70, k) - head,
    }
    met, printed = [], output_with(OPENTURNS, __file__, "--as-openturns")
    for name, theirs in json.loads(printed.splitlines()[-1]).items():
        solve = partial(reliability, functions[name], {key: in_scipy(*one) for key, one in CASES[name][1].items()})
        crude, seconds = best_of_three(partial(solve, method="crude", draws=DRAWS))
        for method in ("crude", "importance", "directional", "integration"):
            ours = crude if method == "crude" else solve(method=method)
            probability, error = theirs.get(method, theirs["importance"])
            text = f"{name}, {method}: {ours.probability:.5g} ± {ours.standard_error:.2g}"
            agrees = abs(ours.probability - probability) < 3.5 * math.hypot(error, ours.standard_error)
            met.append(verdict(f"{text}; OpenTURNS {probability:.5g} ± {error:.2g}", agrees))
        index = solve(method="form").index
        text = f"{name}, FORM: index {index:.5f}; OpenTURNS {theirs['index']:.5f}"
        met.append(verdict(text, abs(index - theirs["index"]) < 1e-4))
        rates = DRAWS / seconds / 1e6, DRAWS / theirs["seconds"] / 1e6
        text = f"{name}: {rates[0]:.1f} million crude draws a second; OpenTURNS {rates[1]:.1f}"
        met.append(verdict(text, seconds <= theirs["seconds"]))
    return all(met)


def made_up_study():
    """Segments of 200 m, each with its own crest, under a flood of two days."""
    import geopandas as gpd
    import numpy as np
    import pandas as pd
    from shapely import LineString

    from dikerisk.study.study import Study

    def layer(lines, **fields):
        return gpd.GeoDataFrame(
            fields, geometry=[LineString(np.add(one, (150_000, 430_000))) for one in lines], crs=28992
        )

    number = np.arange(SEGMENTS)
    crests = 28.5 - 0.1 * number + np.random.default_rng(1).normal(0, 0.3, SEGMENTS)
    lines = [[(200 * one, 100), (200 * one + 200, 100)] for one in number]
    grass = np.array(["good", "average", "poor"])[number % 3]
    times = np.linspace(-24, 24, 97)
    wave = pd.DataFrame({"time": times, "factor": 0.65 + 0.35 * np.cos(np.pi * times / 24)})
    common = {"slope": 1 / 3, "level_error": {"mean": -0.16, "sd": 0.29}}
    return Study(
        name="Made-up grassed dikes",
        rivers=layer([[(0, 0), (200 * SEGMENTS, 0)]], id=["river"], width=400, bed_level=20, slope=5e-4, chezy=45),
        dikes=layer(lines, id=number, section=number // 20, crest=crests, grass=grass, ge_crst_sd=0.1),
        inflows=[{"river": "river", "peak": {"distribution": "gumbel", "location": 4000, "scale": 1000}, "wave": wave}],
        fragility={"draws": EROSION_DRAWS, "levels": LEVELS, "mechanisms": {"grass_erosion": common}},
    )


def erosion():
    from dikerisk.analysis.fragility.findings import fragility_findings

    study = made_up_study()
    findings, seconds = best_of_three(lambda: fragility_findings(study))
    count = findings.tables["curves"]["breach"].nunique()
    text = f"erosion: {count} segments, {LEVELS} levels, {EROSION_DRAWS} draws, whole analysis: {seconds:.1f} s"
    return verdict(text, count == SEGMENTS and seconds <= EROSION_SECONDS)


def main():
    parts = {"peer": peer, "erosion": erosion}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--as-openturns", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_openturns:
        return print(json.dumps({name: by_openturns(*case) for name, case in CASES.items()}))
    met = [parts[name]() for name in arguments.only]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
