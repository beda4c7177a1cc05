"""All that is computed from a chunk of events, as steps of which none is done twice."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError

#: The step whose value is what `Program.run` was given.
CHUNK = 0


class Call(NamedTuple):
    """``function(*constants, *values)``, with the values of some earlier steps."""

    function: Callable[..., Any]
    constants: tuple[Hashable, ...]
    arguments: tuple[int, ...]


def _same(value: Any) -> Any:
    return value


class Program:
    """A step is known by its number. It is computed only if an output depends on it."""

    def __init__(self) -> None:
        self.calls = [Call(_same, (), ())]
        #: What the errors of the steps that are added next will start with.
        self.owner = ""
        self._owners = [""]
        self._numbers: dict[Call, int] = {}

    def add(
        self, function: Callable[..., Any], arguments: Iterable[int], *constants: Hashable
    ) -> int:
        call = Call(function, constants, tuple(arguments))
        if call not in self._numbers:
            self._numbers[call] = len(self.calls)
            self.calls.append(call)
            self._owners.append(self.owner)
        return self._numbers[call]

    def constant(self, value: Hashable) -> int:
        return self.add(_same, (), value)

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The steps to compute: all for the first output, then the rest for the second, and on."""
        order, known = [], {CHUNK}
        for output in outputs:
            new, pending = [], [output]
            while pending:
                if (step := pending.pop()) not in known:
                    known.add(step)
                    new.append(step)
                    pending += self.calls[step].arguments
            order += sorted(new)
        return order

    def runner(self, outputs: Sequence[int]) -> Callable[[Any], Iterator[tuple[int, Any]]]:
        """A function that gives each output of a chunk with its value.

        It keeps a value only until its last use, so the order of the outputs decides on memory.
        """
        order, wanted = self.needed(outputs), set(outputs)
        last_use = {used: step for step in order for used in (step, *self.calls[step].arguments)}
        finished: dict[int, list[int]] = {step: [] for step in order}
        for used, step in last_use.items():
            finished[step].append(used)

        def run(chunk: Any) -> Iterator[tuple[int, Any]]:
            values = {CHUNK: chunk}
            for step in order:
                function, constants, arguments = self.calls[step]
                try:
                    values[step] = function(*constants, *(values[used] for used in arguments))
                except UnfoldingError as error:
                    if not self._owners[step]:
                        raise
                    raise UnfoldingError(f"{self._owners[step]}: {error}") from error
                if step in wanted:
                    yield step, values[step]
                for used in finished[step]:
                    del values[used]

        return run
