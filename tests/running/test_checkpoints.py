import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from running.long_runs import STUDY, assert_identical, wait_until

import dikerisk
from dikerisk.analysis import checkpoints, sample
from dikerisk.output.checkpoint_files import CheckpointFiles
from dikerisk.simulation import tally
from dikerisk.simulation.simulator import Simulator

STATE = "dikerisk-checkpoint-state.npz"
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")


@pytest.fixture(scope="module")
def study():
    return dikerisk.read_study(STUDY)


@pytest.fixture(scope="module")
def unbroken(study):
    return dikerisk.run(study)


class Runs:
    """Runs in batches of 16 events that save after each, and are interrupted once they pass `stop_at` events."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.simulated, self.stop_at = folder, [], None
        real = sample.batches

        def batches(*arguments):
            for batch in real(*arguments):
                if self.stop_at is not None and batch.outcomes.events[0] >= self.stop_at:
                    raise KeyboardInterrupt
                self.simulated += list(batch.outcomes.events)
                yield batch

        monkeypatch.setattr(sample, "batches", batches)
        monkeypatch.setattr(Simulator, "largest_batch", 16)
        monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
        monkeypatch.setattr(checkpoints, "_MOST_TIME_SHARE", np.inf)

    def stop(self, study, at, **options):
        self.stop_at = at
        with pytest.raises(KeyboardInterrupt):
            dikerisk.run(study, checkpoint=self.folder, **options)

    def finish(self, study, **options):
        self.stop_at = None
        return dikerisk.run(study, checkpoint=self.folder, **options)


@pytest.fixture
def runs(tmp_path, monkeypatch):
    return Runs(tmp_path / "checkpoint", monkeypatch)


def test_a_run_that_is_stopped_twice_simulates_each_event_once(study, unbroken, runs):
    runs.stop(study, 40)
    runs.stop(study, 120)
    resumed = runs.finish(study)
    assert runs.simulated == list(range(200))
    assert_identical(resumed, unbroken)
    assert resumed.notices == unbroken.notices


def test_a_run_to_a_target_error_goes_on_in_the_middle_of_a_round(study, runs):
    options = {"events": 50, "target_error": 0.04, "engine": "peak"}
    whole = dikerisk.run(study, **options)
    count = len(whole.events)
    assert count > 300
    runs.simulated.clear()
    for at in (50, 130, count - 40):
        runs.stop(study, at, **options)
    assert_identical(runs.finish(study, **options), whole)
    assert runs.simulated == list(range(count))


def test_a_stop_half_way_through_a_batch_does_not_count_it_twice(study, unbroken, runs, monkeypatch):
    real = tally.add_batch

    def add_and_stop(sums, simulator, batch):
        real(sums, simulator, batch)
        if 100 in batch.outcomes.events:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", np.inf)
    monkeypatch.setattr(checkpoints, "SECONDS_WORTH_SAVING", 0)
    runs.stop(study, 40)
    with monkeypatch.context() as patch:
        patch.setattr(tally, "add_batch", add_and_stop)
        runs.stop(study, None)
    runs.simulated.clear()
    assert_identical(runs.finish(study), unbroken)
    assert runs.simulated[0] >= 40


def test_each_event_is_written_once(study, runs, monkeypatch):
    written, real = [], CheckpointFiles.write

    def write(self, name, arrays):
        written.extend(arrays.get("events", ()))
        real(self, name, arrays)

    monkeypatch.setattr(CheckpointFiles, "write", write)
    runs.finish(study)
    assert written == list(range(200))


def test_a_short_run_writes_nothing_and_spares_the_checkpoint_of_another(study, runs, monkeypatch, tmp_path):
    runs.stop(study, 40)
    before = {path: path.read_bytes() for path in runs.folder.iterdir()}
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", np.inf)
    monkeypatch.setattr(checkpoints, "SECONDS_WORTH_SAVING", np.inf)
    runs.finish(study, seed=8).write(tmp_path)
    assert {path: path.read_bytes() for path in runs.folder.iterdir()} == before


def test_the_checkpoint_stays_until_the_results_are_written(study, unbroken, runs, tmp_path):
    (tmp_path / "a file").touch()
    with pytest.raises(dikerisk.InputError):
        runs.finish(study).write(tmp_path / "a file")
    runs.simulated.clear()
    again = runs.finish(study)
    assert runs.simulated == []
    assert_identical(again, unbroken)
    (runs.folder / "mine.npz").touch()
    again.write(tmp_path / "results")
    assert [path.name for path in runs.folder.iterdir()] == ["mine.npz"]


@pytest.mark.parametrize("change", ["option", "file", "memory", "version", "format"])
def test_the_checkpoint_of_another_run_is_not_used(study, runs, monkeypatch, tmp_path, change):
    runs.stop(study, 40)
    reason = {"option": "other settings", "version": "another version", "format": "another checkpoint format"}
    if change == "option":
        study = study.with_options(seed=8)
    elif change == "file":
        study = shutil.copytree(STUDY, tmp_path / "study")
        (study / "wave.csv").write_text("time,factor\n-24,0.3\n0,1\n36,0.3\n")
    elif change == "memory":
        study = study.replace(population=2 * study.population)
    elif change == "version":
        monkeypatch.setattr(checkpoints, "code_versions", lambda: {"dikerisk": "0.0.1"})
    else:
        monkeypatch.setattr(checkpoints, "FORMAT", checkpoints.FORMAT + 1)
    runs.simulated.clear()
    notice = runs.finish(study).notices[-1]
    assert "was not used" in notice and reason.get(change, "other input") in notice
    assert runs.simulated == list(range(200))


@pytest.mark.parametrize("damage", ["cut", "flipped", "missing", "objects"])
def test_a_damaged_checkpoint_is_not_used(study, unbroken, runs, damage):
    runs.stop(study, 40)
    part = min(path for path in runs.folder.iterdir() if path.name != STATE)
    if damage == "cut":
        (runs.folder / STATE).write_bytes((runs.folder / STATE).read_bytes()[:300])
    elif damage == "flipped":
        weights = CheckpointFiles(runs.folder).read(part.stem.removeprefix("dikerisk-checkpoint-"))["weights"]
        part.write_bytes(part.read_bytes().replace(weights.tobytes(), (2 * weights).tobytes()))
    elif damage == "missing":
        part.unlink()
    else:
        np.savez(part, events=np.array([{}], dtype=object))
    result = runs.finish(study)
    assert "is damaged" in result.notices[-1]
    assert_identical(result, unbroken)


def test_a_checkpoint_that_cannot_be_saved_does_not_end_the_run(study, unbroken, runs):
    runs.folder.touch()
    result = runs.finish(study)
    assert "could not be saved" in result.notices[-1]
    assert_identical(result, unbroken)


# The command line, saving after each batch. Its workers stall for good from event 100 on, as in a very long flood.
STALLING = """
import signal, threading
from dikerisk import cli
from dikerisk.analysis import checkpoints
from dikerisk.simulation import batches

def simulate(simulator, request, real=batches.simulate):
    if (request.events >= 100).any():
        threading.Event().wait()
    return real(simulator, request)

signal.signal(signal.SIGINT, signal.default_int_handler)
batches.simulate, checkpoints.SECONDS_BETWEEN_SAVES = simulate, 0
cli.main()
"""


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_command_goes_on_after_a_signal(unbroken, tmp_path, name):
    arguments, folder = ["run", STUDY, "--out", tmp_path], tmp_path / "checkpoint"
    with subprocess.Popen([sys.executable, "-c", STALLING, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until((folder / STATE).exists, process)
            process.send_signal(getattr(signal, name))
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    if name == "SIGINT":
        assert process.returncode == 1 and said.endswith("Stopped before the end.\n") and "Traceback" not in said
    assert list(tmp_path.iterdir()) == [folder]
    again = subprocess.run([sys.executable, "-m", "dikerisk", *arguments], capture_output=True, text=True)
    assert again.returncode == 0 and "Going on from the checkpoint" in again.stderr, again.stderr
    assert not folder.exists()
    unbroken.write(tmp_path / "unbroken")
    assert_identical(dikerisk.read_result(tmp_path), dikerisk.read_result(tmp_path / "unbroken"))


# A long call that, like a kernel, releases the GIL and never lets Python run a signal handler.
BUSY = """
import hashlib, signal
from dikerisk.interrupts import stopping_promptly

signal.signal(signal.SIGINT, signal.default_int_handler)
with stopping_promptly():
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)
"""


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_the_command_inside_compiled_code(name):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", BUSY], text=True, **pipes) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.send_signal(getattr(signal, name))
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, said) == (1, "Stopped before the end.\n")
