"""A real scheduler and real workers, each in a process of its own on 127.0.0.1."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from running.long_runs import STUDY, assert_identical, wait_until

import dikerisk
from dikerisk.analysis import sample
from dikerisk.simulation.simulator import Simulator

distributed = pytest.importorskip("distributed", reason="the cluster tests need the dask extra")
from dikerisk.simulation import cluster  # noqa: E402


class Processes:
    def __init__(self, folder, stack):
        self._folder, self._stack, self.workers = folder, stack, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def _start(self, *arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *quiet], cwd=self._folder)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def have_workers(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", self._folder]
        self.workers += [self._start("worker", self.address, *options) for _ in range(count - len(self.workers))]
        wait_until(lambda: len(self.client.nthreads()) == count, *self.workers)
        return self

    def kill_worker(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()

    def pieces(self):
        """The names of what each worker holds, and then of what the scheduler holds."""
        held = self.client.run(lambda dask_worker: list(dask_worker.plugins))
        kept = self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
        return [{name for name in names if name.startswith("dikerisk")} for names in [*held.values(), kept]]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with ExitStack() as stack:
        yield Processes(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture
def processes(started):
    return started.have_workers(2)


def test_variants_share_their_large_arrays_and_all_is_released(processes, monkeypatch):
    sent, real = [], cluster.Cluster._send

    def send(self, name, content):
        sent.append(len(content))
        real(self, name, content)

    def work(shared, item):
        time.sleep(0.01)
        return shared["terrain"][item] + shared["own"][0], os.getpid()

    monkeypatch.setattr(cluster.Cluster, "_send", send)
    monkeypatch.setattr(cluster, "_REMEMBERED_MODELS", 1)
    terrain, used = np.arange(200_000.0), set()
    with cluster.cluster_workers(processes.client) as workers:
        assert workers.count == 2
        for variant in range(5):
            shared = {"terrain": terrain, "own": np.full(10_000, 100.0 * variant)}
            values, ids = zip(*workers.map(work, shared, range(8)), strict=True)
            assert list(values) == [100 * variant + item for item in range(8)]
            used |= set(ids)
        # The terrain, and two pieces each of the last variant and the one before it.
        assert [len(names) for names in processes.pieces()] == [5, 5, 5]
    assert sum(size >= terrain.nbytes for size in sent) == 1 and len(used) == 2
    assert processes.pieces() == [set(), set(), set()]
    wait_until(lambda: not processes.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_an_error_on_a_worker_keeps_its_kind(processes):
    def work(text, item):
        raise dikerisk.InputError(text)

    with cluster.cluster_workers(processes.address) as workers, pytest.raises(dikerisk.InputError, match="^wrong$"):
        list(workers.map(work, "wrong", range(3)))


def test_other_versions_are_refused(processes, monkeypatch):
    def other(dask_worker, numpy):
        from dikerisk.simulation.fingerprints import code_versions

        code_versions()["numpy"] = numpy

    with cluster.cluster_workers(processes.client) as workers:
        processes.client.run(other, numpy="1.0")
        try:
            with pytest.raises(dikerisk.InputError, match="has numpy 1.0, not "):
                dikerisk.run(STUDY, scheduler=processes.address)
            # A worker that joins later is checked at its first task.
            with pytest.raises(dikerisk.InputError, match="has numpy 1.0, not "):
                list(workers.map(pow, 2, range(3)))
        finally:
            processes.client.run(other, numpy=np.__version__)


def test_raster_floods_equal_local_ones(processes):
    analyse = partial(dikerisk.run, STUDY, events=60, refine=2)
    assert_identical(analyse(scheduler=processes.client), analyse())


def test_a_run_that_loses_a_worker_equals_a_local_run(processes, monkeypatch):
    local, real = dikerisk.run(STUDY, events=400), sample.batches

    def batches(*arguments):
        for number, batch in enumerate(real(*arguments)):
            if number == 6:
                processes.kill_worker()
            yield batch

    monkeypatch.setattr(sample, "batches", batches)
    monkeypatch.setattr(Simulator, "largest_batch", 16)
    assert_identical(dikerisk.run(STUDY, events=400, scheduler=processes.address), local)
    assert len(processes.workers) == 1 and processes.pieces() == [set(), set()]


def test_new_workers_take_over_and_the_loss_of_all_is_reported(tmp_path, monkeypatch):
    with ExitStack() as stack:
        own = Processes(tmp_path, stack)
        with monkeypatch.context() as patch, pytest.raises(dikerisk.InputError, match="has no workers"):
            patch.setattr(cluster, "SECONDS_TO_CONNECT", 0)
            dikerisk.run(STUDY, scheduler=own.client)
        with cluster.cluster_workers(own.have_workers(1).address) as workers:
            results = workers.map(lambda shared, item: shared[item], np.arange(100_000), range(100))
            assert next(results) == 0
            own.kill_worker()
            wait_until(lambda: not own.client.nthreads())
            own.have_workers(1)
            assert [next(results) for _ in range(9)] == list(range(1, 10))
            own.kill_worker()
            wait_until(lambda: not own.client.nthreads())
            monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0)
            with pytest.raises(dikerisk.SimulationError, match="all workers .* are gone"):
                list(results)


def test_the_loss_of_the_scheduler_is_reported(processes, monkeypatch):
    """Last of those that share the cluster, as it ends it."""
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 3)
    with cluster.cluster_workers(processes.address) as workers:
        results = workers.map(pow, 2, range(100))
        assert next(results) == 1
        processes.scheduler.kill()
        with pytest.raises(dikerisk.SimulationError, match="the scheduler at .* was lost"):
            list(results)


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(dikerisk.InputError, match="no Dask scheduler answers"):
            dikerisk.run(STUDY, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("scheduler", ["", 8786, Path("scheduler.json")])
def test_what_is_no_address_is_refused(scheduler):
    with pytest.raises(dikerisk.InputError, match="Give an address"):
        dikerisk.run(STUDY, scheduler=scheduler)


def test_without_dask_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    with pytest.raises(dikerisk.InputError, match="a cluster needs Dask"):
        dikerisk.run(STUDY, scheduler="")
