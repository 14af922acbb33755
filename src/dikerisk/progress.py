"""Progress of long work. Silent until a caller, such as the command line, turns it on."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Draw the tasks that start inside this block as bars on standard error, with the time left."""
    if not wanted or _display.get() is not None:
        yield
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    # The pace is taken from the start: over the last half minute, two slow floods that end together look fast.
    options: dict[str, Any] = {"transient": True, "speed_estimate_period": math.inf}
    with bars.Progress(*columns, console=console, disable=not console.is_interactive, **options) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """One piece of work. Call what it yields with each amount done."""
    display = _display.get()
    if display is None:
        yield lambda _: None
        return
    number = display.add_task(description, total=total)
    state = display.tasks[display.task_ids.index(number)]
    display.advance(number, 0)
    logged = 0.0

    def advance(amount: float) -> None:
        nonlocal logged
        display.advance(number, amount)
        # A log file cannot redraw a bar, so it gets a line every ten seconds.
        if display.disable and state.elapsed - logged > 10 and state.percentage >= 2 and state.time_remaining:
            logged = state.elapsed
            say(f"{description}: {state.percentage:.0f}%, about {state.time_remaining:.0f} s left")

    try:
        yield advance
    finally:
        display.remove_task(number)


def say(text: str) -> None:
    """A line for the user, where progress is shown."""
    if (display := _display.get()) is not None:
        display.console.print(text, markup=False, highlight=False, emoji=False)
