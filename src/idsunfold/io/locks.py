"""Taking turns at a file, on any file system and across machines.

Many clusters' file systems refuse flock, or keep it within one machine. So a lock is a file that
only one job can create. Its holder adds to it every few seconds, which shows that the job lives.
"""

import os
import secrets
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

from idsunfold.errors import UnfoldingError, escaped

#: In seconds: between a holder's signs of life, and without one until it counts as dead.
HEARTBEAT = 2.0
SILENCE = 20.0
#: A lock of this age is dead without watching it, even if the machines' clocks differ.
ABANDONED = 600.0
#: A wait is mentioned after the first, and given up after the second.
PATIENCE = 1.0
LONGEST_WAIT = 1800.0


class _State(NamedTuple):
    #: The holder's machine, process and token, a line each, and then its signs of life.
    text: str
    modified: float


def tell(text: str) -> None:
    """What concerns the writing and no number, and so is no warning of a result."""
    print(escaped(text), file=sys.stderr, flush=True)


@contextmanager
def locked(lock: Path, what: object) -> Iterator[Callable[[], None]]:
    """Hold the `lock` on `what`. Gives a function that refuses if another job has taken it over."""
    signature = f"{_machine()}\n{os.getpid()}\n{secrets.token_hex(8)}\n"

    def is_ours() -> bool:
        state = _state(lock)
        return state is not None and state.text.startswith(signature)

    def check() -> None:
        if not is_ours():
            raise UnfoldingError(
                f"The lock {lock} was deleted or taken over while this job stood still, so {what} "
                "was not written. Try again."
            )

    def show_life() -> None:
        while not finished.wait(HEARTBEAT):
            with suppress(OSError), lock.open("r+", encoding="utf-8", errors="replace") as file:
                if file.read().startswith(signature):
                    file.write(".")

    finished, heart = Event(), Thread(target=show_life, daemon=True)
    _acquire(lock, signature, what)
    try:
        heart.start()
        yield check
    finally:
        finished.set()
        if heart.is_alive():
            heart.join()
        with suppress(OSError):
            if is_ours():
                lock.unlink()


def _acquire(lock: Path, signature: str, what: object) -> None:
    start = changed = time.monotonic()
    seen, told = None, False
    while not _created(lock, signature):
        state, now = _state(lock), time.monotonic()
        if state != seen:
            seen, changed = state, now
        if state and (now - changed > SILENCE or _is_dead(state)):
            _remove(lock, state, insist=now - changed > 2 * SILENCE)
        if now - start > LONGEST_WAIT:
            raise UnfoldingError(
                f"Other jobs have been writing {what} for {LONGEST_WAIT / 60:g} minutes; nothing "
                f"was changed. Try again when they have finished, or if none runs, delete {lock}."
            )
        if now - start > PATIENCE and not told:
            told = True
            tell(
                f"Waiting for another job that writes {what}. If that job is dead, its lock {lock} "
                f"is removed after {SILENCE:g} seconds."
            )
        time.sleep(0.05)


def _created(path: Path, text: str) -> bool:
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(text)
    except BaseException:
        path.unlink()
        raise
    return True


def _state(lock: Path) -> _State | None:
    try:
        text = ""
        # Another user's lock may be unreadable. Its time still shows its life.
        with suppress(PermissionError):
            text = lock.read_text(encoding="utf-8", errors="replace")
        return _State(text, lock.stat().st_mtime)
    except OSError:
        return None


def _machine() -> str:
    """Two containers may share a name, and still not see each other's processes."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


def _is_dead(state: _State) -> bool:
    machine, process, *_ = [*state.text.split("\n"), ""]
    if machine == _machine() and process.isdecimal() and os.name == "posix":
        try:
            os.kill(int(process), 0)
        except ProcessLookupError:
            return True
        except PermissionError:
            return False
    return time.time() - state.modified > ABANDONED and not state.text.startswith(_machine())


def _remove(lock: Path, dead: _State, *, insist: bool) -> None:
    """One waiting job at a time, or the second would remove the new lock of the first."""
    turn = lock.with_suffix(f".{sha256(repr(dead).encode()).hexdigest()[:8]}.lock")
    if not (_created(turn, "") or insist):
        return
    try:
        if _state(lock) == dead:
            lock.unlink(missing_ok=True)
    except PermissionError as error:
        raise UnfoldingError(
            f"A dead job of another user has left the lock {lock}. Ask them to delete it, or "
            "choose another name."
        ) from error
    finally:
        turn.unlink(missing_ok=True)
