"""Progress bars: on standard error, on a terminal only, and only once the work proves long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from idsunfold.text.tables import printable
from idsunfold.text.terminal import unfiltered

#: Seconds of work before a bar appears.
PATIENCE = 0.5


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work done."""
    start, done = time.monotonic(), 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is None and time.monotonic() - start > PATIENCE and sys.stderr.isatty():
            bar = stack.enter_context(_bar())
            bar.add_task(printable(description), total=total)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield advance


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(file=unfiltered(sys.stderr)),
        transient=True,
        redirect_stdout=False,
    )
