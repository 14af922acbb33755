import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from running.long_runs import STUDY, assert_identical

import dikerisk
from dikerisk.simulation.simulator import Simulator
from dikerisk.simulation.workers import Threads


@pytest.fixture(scope="module")
def study():
    return dikerisk.read_study(STUDY)


@pytest.mark.parametrize("engine", ["dynamic", "peak"])
def test_results_do_not_depend_on_workers_or_batches(study, monkeypatch, engine):
    alone = dikerisk.run(study, engine=engine, workers=1)
    for size in (1, 7, 200):
        monkeypatch.setattr(Simulator, "largest_batch", size)
        assert_identical(dikerisk.run(study, engine=engine, workers=2), alone)


@pytest.mark.parametrize("analysis", ["compare", "prioritise", "standard"])
def test_nor_do_the_analyses_that_simulate_variants(study, monkeypatch, analysis):
    alone = getattr(dikerisk, analysis)(study, engine="peak", workers=1)
    monkeypatch.setattr(Simulator, "largest_batch", 37)
    assert_identical(getattr(dikerisk, analysis)(study, engine="peak", workers=2), alone)


def test_runs_from_two_threads_do_not_disturb_each_other(study):
    def run(seed):
        return dikerisk.run(study, seed=seed)

    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(run, (1, 2)))
    for seed, result in enumerate(together, 1):
        assert_identical(result, run(seed))
    assert together[0].summary["ead"].item() != together[1].summary["ead"].item()


def test_a_script_needs_no_main_guard_and_its_first_calls_may_come_from_two_threads(study, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, sys, dikerisk\n"
        "multiprocessing.set_start_method('spawn')\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "def risk(analysis):\n"
        "    return getattr(dikerisk, analysis)(sys.argv[1], workers=2).summary['ead'].item()\n"
        "print(*(f'{one:.9g}' for one in ThreadPoolExecutor(2).map(risk, ['run', 'compare'])))\n"
    )
    ran = subprocess.run([sys.executable, script, STUDY], capture_output=True, text=True)
    assert (ran.stdout.split(), ran.stderr) == ([f"{dikerisk.run(study).summary['ead'].item():.9g}"] * 2, "")


def test_a_saved_result_is_drawn_again_without_its_study(study, tmp_path):
    result = dikerisk.run(study)
    first = result.write(tmp_path / "first")
    saved = dikerisk.read_result(tmp_path / "first")
    assert_identical(saved, result)
    assert saved.plots == result.plots and repr(saved) == repr(result)
    assert [path.name for path in saved.write(tmp_path / "second")] == [path.name for path in first]
    assert_identical(dikerisk.read_result(tmp_path / "second"), result)
    assert "west" in (tmp_path / "second" / "map.html").read_text(encoding="utf-8")


def test_items_are_taken_only_a_few_ahead_and_errors_come_through():
    items = iter(range(1000))
    results = Threads(2).map(lambda shared, item: shared // (3 - item), 6, items)
    assert [next(results) for _ in range(3)] == [2, 3, 6]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert next(items) < 10


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(study, workers):
    with pytest.raises(dikerisk.InputError, match="whole number from 1 up"):
        dikerisk.run(study, workers=workers)
