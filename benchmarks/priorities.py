"""Speed of the prioritisation.

    python benchmarks/priorities.py [STUDY] [--events N] [--only example study]

`example` simulates and prioritises a million events of the bundled bac-hung-hai. `study` holds the
prioritisation of the folder STUDY, sequence included, against one run of it. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time

from measuring import verdict

import dikerisk
from dikerisk.analysis.sample import draw_sample
from dikerisk.probability.statistics import expectation
from dikerisk.simulation.model import build_model
from dikerisk.simulation.workers import local_workers

MOST_SIMULATING, MOST_SECONDS, MOST_RUNS = 3.0, 60.0, 15.0


def timed(work, *arguments, **options):
    start = time.perf_counter()
    result = work(*arguments, **options)
    return result, time.perf_counter() - start


def measured(folder, events):
    """The seconds of one run and of the prioritisation, with compiling left out."""
    study = dikerisk.read_study(folder)
    dikerisk.run(study, events=16)
    _, running = timed(dikerisk.run, study, events=events)
    result, ranking = timed(dikerisk.prioritise, study, events=events)
    count, again = result.facts["events"], result.facts["events_simulated_again"]
    print(
        f"{study.settings.name}: {count:,} events, {len(result.measures)} measures, {len(result.sequence)} steps; "
        f"{again:,} events simulated again ({again / count:.1f} for each); run {running:.1f} s"
    )
    return running, ranking


def million_years(sampling):
    study = dikerisk.read_study(dikerisk.example_path("bac-hung-hai"))
    simulation = study.settings.simulation.model_copy(update={"events": 1_000_000, "sampling": sampling})
    model = build_model(study.replace(settings=study.settings.model_copy(update={"simulation": simulation})))
    model.simulator.warm_up()
    sample, seconds = timed(draw_sample, model, local_workers())
    risk = expectation(sample.outcomes.weights, sample.outcomes.total("damage"))
    text = f"a million years by {sampling} sampling, to {risk.error / risk.value:.2%}, in {seconds:.1f} s"
    return verdict(f"{text} (at most {MOST_SIMULATING:g})", seconds <= MOST_SIMULATING)


def example(arguments):
    is_quick = million_years("importance") & million_years("crude")
    _, ranking = measured(dikerisk.example_path("bac-hung-hai"), 1_000_000)
    return verdict(f"prioritised in {ranking:.1f} s (at most {MOST_SECONDS:g})", ranking <= MOST_SECONDS) and is_quick


def study(arguments):
    running, ranking = measured(arguments.study, arguments.events)
    text = f"prioritised in {ranking:.1f} s, which is {ranking / running:.1f} runs (at most {MOST_RUNS:g})"
    return verdict(text, ranking <= MOST_RUNS * running)


def main():
    parts = {"example": example, "study": study}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?")
    parser.add_argument("--events", type=int, help="for STUDY; default: its own")
    parser.add_argument("--only", nargs="+", choices=parts)
    arguments = parser.parse_args()
    names = arguments.only or [name for name in parts if name != "study" or arguments.study]
    if "study" in names and not arguments.study:
        parser.error("`study` needs the folder of a study")
    return 0 if all([parts[name](arguments) for name in names]) else 1  # noqa: C419 (every part must run)


if __name__ == "__main__":
    sys.exit(main())
