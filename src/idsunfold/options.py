"""The options of `unfold`. Their flags, analysis-file keys and stored form come from here."""

from dataclasses import Field, dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

from idsunfold.arguments import check_choice, whole_number
from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_TOYS

FakeMethod: TypeAlias = Literal["purity", "bin"]
RebinningRule: TypeAlias = Literal["auto", "overlap", "migration"]


@dataclass(frozen=True)
class Options:
    """The options that a result keeps, each with its type, its help text and its default.

    A result that was stored before an option existed opens with that default.
    """

    fake_method: Annotated[
        FakeMethod, "How fakes are removed: `purity`, or `bin` for RooUnfold's way."
    ] = "purity"
    rebinning: Annotated[
        RebinningRule,
        "Where events that are not unfolded go, when the binnings differ: `auto`, `overlap` or "
        "`migration`.",
    ] = "auto"
    # None leaves it to the response, which `gather` asks.
    flow: Annotated[bool, "Treat underflow and overflow as bins like any other."] = None  # type: ignore[assignment]
    toys: Annotated[int, "Toys per source of uncertainty."] = 1000
    seed: Annotated[int, "The seed of the random numbers."] = 0

    def __post_init__(self) -> None:
        for name in STORED_OPTIONS:
            kind, value = OPTIONS[name].kind, getattr(self, name)
            if get_origin(kind) is Literal:
                check_choice(name, value, get_args(kind))
            elif kind is bool:
                object.__setattr__(self, name, bool(value))
        object.__setattr__(self, "toys", whole_number("toys", self.toys, 0, MAX_TOYS))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        if self.toys == 1:
            raise UnfoldingError("One toy has no spread. Set toys to 0, or to 2 or more.")


class Option(NamedTuple):
    #: Its type as a flag or a key. Where the default is None, it may be None as well.
    kind: Any
    text: str
    default: Any = None
    #: What stands for its value in the command's help.
    metavar: str | None = None


def _declared(field: Field[Any]) -> Option:
    kind, text = get_args(field.type)
    return Option(kind, text, field.default)


STORED_OPTIONS = tuple(field.name for field in fields(Options))
OPTIONS = {
    **{field.name: _declared(field) for field in fields(Options)},
    # A result keeps what comes of these two: a mask, and an uncertainty.
    "exclude": Option(
        list[str],
        "Reco bins that take no part: `empty`, or numbers from 0 and ranges, as in `0,7..9`.",
        metavar="BINS",
    ),
    "closure": Option(
        bool,
        "Add the method's own uncertainty. By default, IDS with the preset `auto` and "
        "`gaussian-process` do.",
    ),
}
#: Every study takes these. The other three it takes in a sense of its own, or not at all.
INPUT_OPTIONS = tuple(name for name in OPTIONS if name not in ("toys", "seed", "closure"))
