"""Groups of options that several commands share."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from idsunfold.errors import UnfoldingError

if TYPE_CHECKING:
    from idsunfold.cli.method_choice import MethodChoice


def option(text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar)


def source(text: str) -> Any:
    return option(text, metavar="FILE:KEY")


Output = Annotated[Path, option("The file to write.", "-o", "--output")]
Force = Annotated[bool, option("Replace existing output.", "--force")]
Plot = Annotated[Path | None, option("Also draw a figure into this .png, .pdf or .svg file.")]
Toys = Annotated[int, option("Toys per source of uncertainty.")]
Seed = Annotated[int, option("The seed of the random numbers.")]
Scheduler = Annotated[
    str | None, option("Run on the Dask cluster with this scheduler.", metavar="ADDRESS")
]


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise UnfoldingError(
            '--scheduler needs Dask. Install idsunfold with its extra "dask", or `pip install '
            "distributed`."
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnfoldingError(
            f"No Dask scheduler answers at {address} ({error}). Check that it runs."
        ) from error
    with client:
        yield client


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as options of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in (members[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def grouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in members[name]})
        command(**values)

    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped


@dataclass
class InputOptions:
    data: Annotated[str, source("The measured spectrum.")]
    response: Annotated[str, source("The migration matrix, or a stored response.")]
    truth: Annotated[str | None, source("All generated events.")] = None
    reco: Annotated[str | None, source("All reconstructed simulated events.")] = None
    misses: Annotated[str | None, source("Events generated but not reconstructed.")] = None
    fakes: Annotated[str | None, source("Events reconstructed but not generated.")] = None
    efficiency: Annotated[str | None, source("The matched share of each truth bin.")] = None
    purity: Annotated[str | None, source("The matched share of each reco bin.")] = None
    truth_axis: Annotated[str, option("auto, x, y, or axis numbers such as 2,3.")] = "auto"
    normalized: Annotated[
        bool, option("The matrix holds probabilities, and --truth is the prior.", "--normalized")
    ] = False
    background: Annotated[
        list[str] | None, option("A background to subtract. Repeatable.", metavar="[NAME=]FILE:KEY")
    ] = None
    covariance: Annotated[str | None, source("The covariance of the data.")] = None
    fake_method: Annotated[str, option("purity, or bin for RooUnfold's way.")] = "purity"
    rebinning: Annotated[str, option("auto, overlap or migration.")] = "auto"
    flow: Annotated[
        bool | None, option("Treat the flow bins like any other.", "--flow/--no-flow")
    ] = None

    def load(self) -> dict[str, Any]:
        """The arguments that `unfold` and the studies share."""
        from idsunfold.io.reading import read_hist, read_response
        from idsunfold.model.orientation import truth_axis_from

        return {
            "data": read_hist(self.data),
            "response": read_response(
                self.response,
                **self._spectra(),
                truth_axis=truth_axis_from(self.truth_axis),
                normalized=self.normalized,
            ),
            "backgrounds": {name: read_hist(text) for name, text in self._backgrounds().items()},
            "covariance": self.covariance and read_hist(self.covariance),
            "fake_method": self.fake_method,
            "rebinning": self.rebinning,
            "flow": self.flow,
        }

    def other_response(self, matrix: str | None, truth: str | None, reco: str | None) -> Any:
        """A second simulation, in the conventions of the first."""
        from idsunfold.io.reading import read_response
        from idsunfold.model.orientation import truth_axis_from

        if matrix is None:
            if truth or reco:
                raise UnfoldingError("The alternative's spectra need --alternative, its matrix.")
            return None
        if (self.truth and not truth) or (self.reco and not reco):
            raise UnfoldingError(
                "The alternative needs the same spectra as the nominal response. Give "
                "--alternative-truth with --truth, and --alternative-reco with --reco."
            )
        axis = truth_axis_from(self.truth_axis)
        return read_response(
            matrix, truth=truth, reco=reco, truth_axis=axis, normalized=self.normalized
        )

    def sources(self) -> list[str]:
        named = [*self._spectra().values(), *self._backgrounds().values()]
        return [self.data, self.response, *named, *filter(None, [self.covariance])]

    def _spectra(self) -> dict[str, str]:
        names = ("truth", "reco", "misses", "fakes", "efficiency", "purity")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _backgrounds(self) -> dict[str, str]:
        from idsunfold.io.sources import locate

        named: dict[str, str] = {}
        for text in self.background or ():
            name, equals, rest = text.partition("=")
            if not equals or "/" in name or ":" in name or Path(locate(text).path).is_file():
                location, rest = locate(text), text
                name = location.key.rpartition("/")[2]
                if name in named:
                    name = f"{Path(location.path).stem}_{name}"
            if name in named or rest in named.values():
                raise UnfoldingError(
                    f"The background {text} is given twice, or has the name of another. Give each "
                    "once, and name them as in --background top=file.root:key."
                )
            named[name] = rest
        return named


@dataclass
class MethodOptions:
    method: Annotated[str, option("ids, bayes, svd, tikhonov, inversion or bin-by-bin.")] = "ids"
    preset: Annotated[
        str | None, option("simple or general for the paper's settings, or auto to tune them.")
    ] = None
    iterations: Annotated[int | None, option("The number of iterations.")] = None
    lambda_l: Annotated[float | None, option("IDS: threshold of the first step.")] = None
    lambda_u: Annotated[float | None, option("IDS: threshold of the later steps.")] = None
    lambda_m: Annotated[float | None, option("IDS: threshold for improving the matrix.")] = None
    lambda_s: Annotated[float | None, option("IDS: threshold for background fluctuations.")] = None
    lambda_n: Annotated[float | None, option("IDS: threshold of the normalization.")] = None
    function: Annotated[int | None, option("IDS: the regularization function, 1 to 8.")] = None
    tolerance: Annotated[
        float | None, option("IDS: stop when no bin moves by more than this many errors.")
    ] = None
    target_chi2: Annotated[float | None, option("IDS: stop at this χ² per bin.")] = None
    k: Annotated[int | None, option("SVD: the component that is damped by half.")] = None
    tau: Annotated[str | None, option("Tikhonov: a number, l-curve or global-correlation.")] = None
    penalty: Annotated[str | None, option("Tikhonov: size, derivative or curvature.")] = None
    setting: Annotated[
        list[str] | None, option("Any other setting. Repeatable.", "--set", metavar="NAME=VALUE")
    ] = None

    def choice(self) -> "MethodChoice":
        from idsunfold.cli.method_choice import MethodChoice, assignments

        given = {name: value for name, value in asdict(self).items() if value is not None}
        name, preset, more = (
            given.pop("method"),
            given.pop("preset", None),
            given.pop("setting", ()),
        )
        return MethodChoice.of(name, preset, given | assignments(more))


def check_outputs(
    outputs: Iterable[Path], sources: Iterable[str], force: bool, plot: Path | None = None
) -> None:
    """Refuse, before any work, outputs that exist, clash, or would replace an input."""
    from idsunfold.io.atomic import check_distinct, check_target
    from idsunfold.io.sources import locate

    if plot:
        from idsunfold.plot.saving import check_format

        check_format(plot)
    targets = [*outputs, *filter(None, [plot])]
    check_distinct(targets, (locate(text).path for text in sources))
    for target in targets:
        check_target(target, force)
