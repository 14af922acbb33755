"""Workers on a Dask cluster.

What the tasks share travels as worker plugins. The scheduler keeps those and gives each to every worker once, also
to one that joins later. So a task depends on no other worker, can run anywhere, and is simply run again if its
worker is lost. Each large array is a plugin of its own, which the variants of a model share.
"""

import hashlib
import io
import itertools
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from dikerisk.problems import InputError, SimulationError
from dikerisk.simulation.fingerprints import code_versions
from dikerisk.simulation.workers import Item, Result, Shared, Workers, in_order

try:
    import cloudpickle
    import distributed
except ImportError:
    raise InputError('a cluster needs Dask. Install it with: pip install "dask[distributed]"') from None

SECONDS_TO_CONNECT = 10.0
SECONDS_WITHOUT_WORKERS = 120.0
_LARGE_BYTES = 65_536
_REMEMBERED_MODELS = 8
_TRIES = 3
_SAME_INSTALL = "Install the same versions on every machine, and start the scheduler and the workers again."
_unpacking = threading.RLock()


@contextmanager
def cluster_workers(scheduler: Any) -> Iterator[Workers]:
    """The workers of a scheduler, given by its address or a client. A client is left open, and as it was found."""
    with ExitStack() as stack:
        client = scheduler if isinstance(scheduler, distributed.Client) else stack.enter_context(_connect(scheduler))
        cluster = Cluster(client)
        stack.callback(cluster.release)
        yield cluster


def _connect(address: Any) -> distributed.Client:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"`scheduler` is {address!r}. Give an address, such as tcp://127.0.0.1:8786, or a Client.")
    try:
        return distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at '{address}' ({error}). Start `dask scheduler`, and give its address."
        ) from None


class Cluster:
    def __init__(self, client: distributed.Client) -> None:
        if client.status != "running":
            raise InputError("the Dask client is closed. Give one that is connected, or the scheduler's address.")
        self._client, self._address = client, client.scheduler.address
        self._prefix, self._numbers = f"dikerisk-{uuid.uuid4().hex[:12]}", itertools.count()
        self._sent: set[str] = set()
        self._in_use: list[set[str]] = []
        self._recent: deque[set[str]] = deque(maxlen=_REMEMBERED_MODELS)
        self._sending = threading.RLock()
        self.count = self._threads_within(SECONDS_TO_CONNECT)
        if not self.count:
            raise InputError(f"the scheduler has no workers. Start some with: dask worker {self._address}")
        for worker, versions in client.run(code_versions, on_error="return").items():
            # A worker that is lost just now is no reason to stop.
            if isinstance(versions, Exception) and not isinstance(versions, OSError):
                raise InputError(f"the worker at {worker} cannot run this dikerisk ({versions}). {_SAME_INSTALL}")
            if isinstance(versions, dict):
                _compare(code_versions(), versions, worker)

    def map(self, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]) -> Iterator[Result]:
        name, needed = self._share((work, shared))
        pending: deque[distributed.Future] = deque()

        def submit(item: Item) -> distributed.Future:
            # As bytes, since Dask looks for tasks inside arguments, and may hand back arrays that are read-only.
            with self._explained():
                key = f"{self._prefix}-{next(self._numbers)}"
                pending.append(self._client.submit(_perform, name, cloudpickle.dumps(item), key=key))
            return pending[-1]

        try:
            for result in in_order((submit(item) for item in items), 2 * self.count, self._result):
                pending.popleft().release()
                yield result
        finally:
            for future in pending:
                future.release()
            with self._sending:
                self._in_use.remove(needed)
                self._recent.append(needed)

    def release(self) -> None:
        """Takes all that was sent off the workers and the scheduler."""
        with self._sending:
            self._withdraw(set(self._sent))

    def _share(self, value: Any) -> tuple[str, set[str]]:
        """Sends what the workers lack of a value. Returns its name, and the names of all its pieces."""
        needed: set[str] = set()

        def send(content: bytes) -> str:
            name = f"{self._prefix}-{hashlib.sha256(content).hexdigest()[:32]}"
            needed.add(name)
            if name not in self._sent:
                self._sent.add(name)
                self._send(name, content)
            return name

        with self._sending:
            name = send(_packed(value, send))
            self._in_use.append(needed)
            self._withdraw(self._sent.difference(*self._in_use, *self._recent))
        return name, needed

    def _send(self, name: str, content: bytes) -> None:
        with self._explained():
            for tries_left in reversed(range(_TRIES)):
                try:
                    self._client.register_plugin(Piece(content, code_versions()), name=name)
                    return
                except OSError:  # a worker was lost on the way
                    if not tries_left:
                        raise

    def _withdraw(self, names: set[str]) -> None:
        self._sent -= names
        for name in names:
            if self._client.status == "running":
                with suppress(OSError, ValueError):
                    self._client.unregister_worker_plugin(name)

    def _result(self, future: distributed.Future) -> Any:
        with self._explained():
            while not _is_done(future):
                if not self._threads_within(SECONDS_WITHOUT_WORKERS):
                    raise SimulationError(f"all workers of {self._address} are gone. Start some, and run again.")
            return pickle.loads(future.result())

    def _threads_within(self, seconds: float) -> int:
        """The cluster's threads, as soon as it has any."""
        end = time.monotonic() + seconds
        while not (threads := sum(self._client.nthreads().values())) and time.monotonic() < end:
            time.sleep(0.2)
        return threads

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker as error:
            text = "workers died again and again on the same piece of work. Give them more memory (--memory-limit)."
            raise SimulationError(text) from error
        except Exception as error:
            lost = distributed.comm.CommClosedError, distributed.client.FutureCancelledError
            if self._client.status == "running" and not isinstance(error, lost):
                raise
            raise SimulationError(f"the scheduler at {self._address} was lost. Start it, and run again.") from error


def _is_done(future: distributed.Future) -> bool:
    try:
        future.exception(timeout=1)
    except TimeoutError:
        return False
    return True


def _compare(here: dict[str, str], there: dict[str, str], worker: str) -> None:
    if differences := [f"{name} {there.get(name)}, not {own}" for name, own in here.items() if there.get(name) != own]:
        raise InputError(f"the worker at {worker} has {'; '.join(differences)}. {_SAME_INSTALL}")


def _packed(value: Any, send: Callable[[bytes], str]) -> bytes:
    """A value in which each large array is replaced by the name under which it was sent."""

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            is_large = type(part) is np.ndarray and part.nbytes >= _LARGE_BYTES and not part.dtype.hasobject
            return send(pickle.dumps(part, protocol=5)) if is_large else None

    packed = io.BytesIO()
    Packer(packed, protocol=5).dump(value)
    return packed.getvalue()


class Piece(distributed.WorkerPlugin):
    """A value on a worker. It is unpacked by the first task that needs it."""

    def __init__(self, content: bytes, versions: dict[str, str]) -> None:
        self._content, self._versions, self._value = content, versions, None

    def value(self) -> Any:
        with _unpacking:
            if self._content:
                _compare(self._versions, code_versions(), distributed.get_worker().address)
                self._value, self._content = _Unpacker(io.BytesIO(self._content)).load(), b""
            return self._value


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return _received(name)


def _received(name: str) -> Any:
    piece: Any = distributed.get_worker().plugins[name]
    return piece.value()


def _perform(name: str, item: bytes) -> bytes:
    work, shared = _received(name)
    return cloudpickle.dumps(work(shared, pickle.loads(item)))
