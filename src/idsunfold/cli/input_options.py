"""The options that name the inputs of an unfolding."""

import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from idsunfold.cli.options import OptionFlags, option, source
from idsunfold.errors import UnfoldingError

if TYPE_CHECKING:
    from idsunfold.io.inputs.read_options import Input


@dataclass
class InputFlags:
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
    exact: Annotated[bool, option("The matrix has no statistical error.", "--exact")] = False
    reco_binning: Annotated[
        str | None, source("The TUnfoldBinning of the reco side, the data and the backgrounds.")
    ] = None
    truth_binning: Annotated[str | None, source("The TUnfoldBinning of the truth side.")] = None
    background: Annotated[
        list[str] | None, option("A background to subtract. Repeatable.", metavar="[NAME=]FILE:KEY")
    ] = None
    covariance: Annotated[str | None, source("The covariance of the data.")] = None
    density: Annotated[
        bool,
        option("The data, their covariance and the backgrounds are per bin width.", "--density"),
    ] = False
    density_of: Annotated[
        list[str] | None,
        option(
            "This input is per bin width. An INPUT is the name of an option above, such as data "
            "or truth, or of a background. Repeatable.",
            metavar="INPUT",
        ),
    ] = None
    axes: Annotated[
        list[str] | None,
        option(
            "The axes to keep, as in 0,3, of the response or another input. Repeatable.",
            metavar="[INPUT:]AXES",
        ),
    ] = None
    select: Annotated[
        list[str] | None,
        option(
            "A range or a value on an axis, as in 2=30:100, of the response or another input. "
            "Repeatable.",
            metavar="[INPUT:]AXIS=RANGE",
        ),
    ] = None
    binning: Annotated[
        list[str] | None,
        option(
            "A TUnfoldBinning or histogram with the real axes of an input. Repeatable.",
            metavar="INPUT=FILE:KEY",
        ),
    ] = None
    scale: Annotated[
        list[str] | None,
        option(
            "Multiply an input by a number, or by numbers and TParameters joined by ' * ' and "
            "' / '. Repeatable.",
            metavar="INPUT=FACTOR",
        ),
    ] = None
    options: OptionFlags = field(kw_only=True)

    def load(self) -> dict[str, Any]:
        """The arguments that `unfold` and the studies share."""
        from idsunfold.analysis.exclusion import exclusion_from
        from idsunfold.io.inputs.reading import hist_from
        from idsunfold.io.locate.sources import keeping_open

        with keeping_open():
            self._check_names()
            measured = self._measured("data", self.data)
            data = hist_from(measured) if self.data else None
            response = self._response(self.response, self._spectra())
            backgrounds = {
                name: hist_from(self._measured(name, text))
                for name, text in self._backgrounds().items()
            }
            covariance = None
            if self.covariance:
                if data is None:
                    raise UnfoldingError("--covariance is that of --data. Give both, or neither.")
                given = self._measured("covariance", self.covariance)
                covariance = hist_from(given.as_covariance_of(measured, data))
        return {
            "data": data,
            "response": response,
            "backgrounds": backgrounds,
            "covariance": covariance,
            **asdict(self.options),
            "exclude": exclusion_from(self.options.exclude),
        }

    def other_response(self, matrix: str | None, truth: str | None, reco: str | None) -> Any:
        """A second simulation, in the conventions of the first."""
        if matrix is None:
            if truth or reco:
                raise UnfoldingError("The alternative's spectra need --alternative, its matrix.")
            return None
        if (self.truth and not truth) or (self.reco and not reco):
            raise UnfoldingError(
                "The alternative needs the same spectra as the nominal response. Give "
                "--alternative-truth with --truth, and --alternative-reco with --reco."
            )
        spectra = {name: text for name, text in (("truth", truth), ("reco", reco)) if text}
        return self._response(matrix, spectra)

    def sources(self) -> list[str]:
        from idsunfold.io.inputs.factors import factor_terms

        named = [*self._spectra().values(), *self._backgrounds().values()]
        named += [text for _, text in _assigned("--binning", self.binning)]
        named += [
            term for _, t in _assigned("--scale", self.scale) for term in factor_terms(t)[::2]
        ]
        optional = [self.data, self.covariance, self.reco_binning, self.truth_binning]
        return [self.response, *named, *filter(None, optional)]

    def _response(self, matrix: str, spectra: dict[str, str]) -> Any:
        from idsunfold.io.inputs.reading import read_response
        from idsunfold.response.orientation import truth_axis_from

        inputs: dict[str, Any] = {name: self._input(name, text) for name, text in spectra.items()}
        return read_response(
            self._input("response", matrix),
            **inputs,
            truth_axis=truth_axis_from(self.truth_axis),
            normalized=self.normalized,
            exact=self.exact,
            reco_binning=self.reco_binning,
            truth_binning=self.truth_binning,
        )

    def _measured(self, name: str, text: str) -> "Input":
        """The data, their covariance or a background."""
        given = self._input(name, text)
        return replace(
            given, density=given.density or self.density, usual_binning=self.reco_binning
        )

    def _input(self, name: str, text: str) -> "Input":
        from idsunfold.io.inputs.factors import factor_from
        from idsunfold.io.inputs.read_options import Input

        own = {
            flag: [value for target, value in pairs if target == name]
            for flag, pairs in self._per_input().items()
        }
        for flag in ("--axes", "--binning", "--scale"):
            if len(own[flag]) > 1:
                raise UnfoldingError(f"{flag} is given twice for {name}. Give it once.")
        return Input(
            text,
            density=bool(own["--density-of"]),
            axes=own["--axes"][0] if own["--axes"] else None,
            select=",".join(own["--select"]) if own["--select"] else None,
            binning=own["--binning"][0] if own["--binning"] else None,
            scale=factor_from(own["--scale"][0]) if own["--scale"] else None,
        )

    def _per_input(self) -> dict[str, list[tuple[str, str]]]:
        """For each flag, the names of the inputs that it was given for, with its values."""
        return {
            "--density-of": [(name, "") for name in self.density_of or ()],
            "--axes": _prefixed(self.axes),
            "--select": _prefixed(self.select),
            "--binning": _assigned("--binning", self.binning),
            "--scale": _assigned("--scale", self.scale),
        }

    def _check_names(self) -> None:
        from idsunfold.io.locate.addresses import without_secrets

        names = [*["data"] * bool(self.data), "response", *self._spectra(), *self._backgrounds()]
        if self.covariance:
            names.append("covariance")
        for flag, pairs in self._per_input().items():
            for name, _ in pairs:
                if name not in names:
                    raise UnfoldingError(
                        f"{flag} names {without_secrets(name)!r}, which is no input. The inputs "
                        f"are: {', '.join(names)}."
                    )
                if names.count(name) > 1:
                    raise UnfoldingError(
                        f"{flag} names {name!r}, which is also a background. Rename that, as in "
                        "--background top=file.root:key."
                    )

    def _spectra(self) -> dict[str, str]:
        names = ("truth", "reco", "misses", "fakes", "efficiency", "purity")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _backgrounds(self) -> dict[str, str]:
        from idsunfold.io.locate.sources import locate

        named: dict[str, str] = {}
        for text in self.background or ():
            name, equals, rest = text.partition("=")
            if not equals or "/" in name or ":" in name or locate(text).is_file:
                location, rest = locate(text), text
                name = location.key.rpartition("/")[2]
                if name in named:
                    name = f"{Path(location.shown_path).stem}_{name}"
            if name in named or rest in named.values():
                raise UnfoldingError(
                    f"The background {locate(rest)} is given twice, or has the name of another. "
                    "Give each once, and name them as in --background top=file.root:key."
                )
            named[name] = rest
        return named


def _prefixed(texts: list[str] | None) -> list[tuple[str, str]]:
    """``INPUT:VALUE``, where a value alone is the response's. A range's colon follows its "="."""
    matches = ((re.fullmatch(r"([^:=]+):(.*)", text, re.DOTALL), text) for text in texts or ())
    return [(match[1], match[2]) if match else ("response", text) for match, text in matches]


def _assigned(flag: str, texts: list[str] | None) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in texts or ()]
    if not all(name and value for name, _, value in parts):
        raise UnfoldingError(f"{flag} needs the name of an input first, as in {flag} data=...")
    return [(name, value) for name, _, value in parts]
