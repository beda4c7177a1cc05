"""Running independent tasks on this machine's cores, an executor or a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any, Protocol, TypeVar, cast

from threadpoolctl import ThreadpoolController

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.text.progress import progress

Item = TypeVar("Item")
Items = TypeVar("Items", bound=Sequence[Any] | Array)
Output = TypeVar("Output")


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask `Client`."""

    @property
    def submit(self) -> Callable[..., Any]: ...


def cores() -> int:
    """The cores that this process may use. Batch systems grant them through OMP_NUM_THREADS."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(available or 1, int(granted) if granted.isdecimal() else 2**31), 1)


def check_executor(executor: object) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise UnfoldingError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )


class _OneBlasThread:
    """While any task runs, BLAS uses one thread: the tasks themselves fill the cores.

    It also makes the rounding, and so the result, the same for any number of workers. The limit
    holds for the whole process, so the last user to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._stack = Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._stack.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


@cache
def _controller() -> Any:
    return ThreadpoolController()


one_blas_thread = _OneBlasThread()


def split(items: Items, size: int) -> list[Items]:
    return [cast(Items, items[start : start + size]) for start in range(0, len(items), size)]


def _call(function: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
    with one_blas_thread():
        return [function(item) for item in items]


def _unpack(box: tuple[Any]) -> Any:
    return box[0]


@contextmanager
def mapped(
    function: Callable[[Item], Output],
    items: Sequence[Item],
    executor: Executor | None,
    description: str,
    *,
    threads: bool = True,
) -> Iterator[Iterator[Output]]:
    """The outputs in the order of `items`, with a progress bar.

    Few outputs wait at a time, so memory stays bounded. Leaving the block, as by Ctrl-C, cancels
    what has not started. Without an executor, `threads` says whether to use all cores.
    """
    check_executor(executor)
    with ExitStack() as stack:
        advance = stack.enter_context(progress(description, len(items)))
        stack.enter_context(one_blas_thread())
        if executor is None and (not threads or min(cores(), len(items)) <= 1):
            outputs = (function(item) for item in items)
        else:
            executor = executor or stack.enter_context(ThreadPoolExecutor(cores()))
            outputs = _submitted(function, items, executor)
        stack.callback(outputs.close)

        def counted() -> Iterator[Output]:
            for output in outputs:
                advance(1)
                yield output

        yield counted()


def _submitted(
    function: Callable[[Item], Output], items: Sequence[Item], executor: Any
) -> Generator[Output, None, None]:
    shared: Any = function
    options, workers = {}, int(getattr(executor, "_max_workers", cores()))
    if hasattr(executor, "nthreads"):
        # Dask gets the function's arrays once. Being a task, they outlive a lost worker.
        options, workers = {"pure": False}, max(sum(executor.nthreads().values()), 8)
        shared = executor.submit(_unpack, (function,), **options)
    # Sending a task to another process has a price, so several items share one.
    together = 1 if isinstance(executor, ThreadPoolExecutor) else len(items) // (4 * workers)
    waiting: deque[Any] = deque()
    try:
        for part in split(items, min(max(together, 1), 16)):
            waiting.append(executor.submit(_call, shared, part, **options))
            if len(waiting) >= 4 * workers:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()
    except BrokenExecutor as error:
        raise UnfoldingError(
            f"A worker of the executor died ({error}). Check its memory, and run again."
        ) from error
    finally:
        for future in waiting:
            future.cancel()
