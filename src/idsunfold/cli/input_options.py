"""The options that name the inputs of an unfolding."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from idsunfold.cli.options import option, source
from idsunfold.errors import UnfoldingError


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
        from idsunfold.response.orientation import truth_axis_from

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
        from idsunfold.response.orientation import truth_axis_from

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
