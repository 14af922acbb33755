"""Ends the command line promptly and quietly on Ctrl-C, or when the system asks it to stop."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

# Time to tidy up and to save a checkpoint. All files are written so that a sudden end leaves them whole.
_GRACE_SECONDS = 1.5
_leaving = threading.Lock()


@contextmanager
def stopping_promptly() -> Iterator[None]:
    """After a signal, the process ends with one line and exit status 1, whatever the block was doing."""
    was_asked = threading.Event()

    def interrupt(*_: object) -> None:
        was_asked.set()
        # Libraries report an interrupt that reaches one of their callbacks as a traceback.
        sys.unraisablehook = lambda _: None
        raise KeyboardInterrupt

    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, interrupt) for number in numbers}
    bell, ear = socket.socketpair()
    bell.setblocking(False)
    earlier_bell = signal.set_wakeup_fd(bell.fileno())
    threading.Thread(target=_watch, args=(ear, numbers), daemon=True).start()
    try:
        yield
    finally:
        if was_asked.is_set():
            _leave()
        signal.set_wakeup_fd(earlier_bell)
        bell.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _watch(ear: socket.socket, numbers: list[signal.Signals]) -> None:
    """Python runs no signal handler while the main thread is in a kernel, the compiler or GDAL."""
    with ear, suppress(OSError):
        while heard := ear.recv(1):
            if heard[0] in numbers:
                time.sleep(_GRACE_SECONDS)
                _leave()


def _leave() -> NoReturn:
    _leaving.acquire()
    with suppress(OSError, ValueError, KeyboardInterrupt):
        if sys.stderr.isatty():
            from rich.console import Console

            Console(file=sys.__stderr__).show_cursor()
        print("Stopped before the end.", file=sys.__stderr__, flush=True)
        sys.stdout.flush()
    # An ordinary exit would wait for the threads, which may be minutes into a flood.
    os._exit(1)
