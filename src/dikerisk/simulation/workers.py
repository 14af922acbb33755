"""Runs independent pieces of work side by side, and hands back their results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, TypeVar

from dikerisk.machine import cores
from dikerisk.problems import InputError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def map(self, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]) -> Iterator[Result]:
        """`work(shared, item)` for each item, in their order. Items are taken only a few ahead of the results."""


@dataclass(frozen=True)
class Threads:
    """The kernels release the GIL, so threads use all cores with no copy of the model and no main guard."""

    count: int

    def map(self, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]) -> Iterator[Result]:
        pool = ThreadPoolExecutor(self.count, thread_name_prefix="dikerisk")
        try:
            yield from in_order((pool.submit(work, shared, item) for item in items), 2 * self.count, _result)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _result(future: Future[Any]) -> Any:
    # On Windows, Ctrl-C does not break into a wait without end.
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()


def in_order(futures: Iterable[Any], ahead: int, result_of: Callable[[Any], Any]) -> Iterator[Any]:
    """The results of futures that are started lazily, at most `ahead` at a time."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= ahead:
            yield result_of(waiting.popleft())
    while waiting:
        yield result_of(waiting.popleft())


@contextmanager
def workers_for(count: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """This machine's cores, or those of a Dask cluster, given by its address or a client."""
    if scheduler is None:
        yield local_workers(count)
        return
    from dikerisk.simulation.cluster import cluster_workers

    with cluster_workers(scheduler) as workers:
        yield workers


def local_workers(count: int | None = None) -> Threads:
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise InputError(f"`workers` is {count!r}. Give a whole number from 1 up, or leave it out to use all cores.")
    return Threads(min(count or cores(), cores()))
