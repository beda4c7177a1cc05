"""`run_analysis`."""

import os
from dataclasses import dataclass
from pathlib import Path

from idsunfold.analysis.execution import Executor, check_executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.analysis.variations import blamed
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import home_path
from idsunfold.io.sources import keeping_open
from idsunfold.io.writing import check_key, check_outputs, write_root
from idsunfold.results.result import Result
from idsunfold.workflow.document import read_document
from idsunfold.workflow.loading import Loader, merged, validated
from idsunfold.workflow.method_choice import MethodChoice
from idsunfold.workflow.schema import DerivedSection, SpectrumSection


def run_analysis(
    path: "str | os.PathLike[str]",
    *,
    output: "str | os.PathLike[str] | None" = None,
    overwrite: bool = False,
    executor: Executor | None = None,
) -> dict[str, Result]:
    """Unfold every spectrum of an analysis file, and write one file with a directory for each.

    The file and all the inputs that it names are checked before any toy is run. `output` replaces
    the one that the file names.
    """
    return run(Path(path), None if output is None else Path(output), overwrite, executor)[0]


def run(
    path: Path, output: Path | None, overwrite: bool, executor: Executor | None
) -> tuple[dict[str, Result], Path]:
    check_executor(executor)
    document = read_document(home_path(path))
    analysis = validated(document)
    named = home_path(analysis.output or f"{path.stem}_unfolded.root")
    target = output or document.path.parent / named
    check_outputs([target], [str(path)], overwrite)
    files: set[str] = set()
    with keeping_open():
        spectra = {}
        for name, own in analysis.spectra.items():
            section = merged(analysis.defaults, own or SpectrumSection())
            loader = Loader(document, name, section, analysis.defaults, files)
            spectra[name] = _Spectrum.checked(loader)
    check_outputs([target], files, overwrite)
    results = {name: spectrum.run(executor) for name, spectrum in spectra.items()}
    write_root(target, results, overwrite=overwrite)
    return results, target


@dataclass(frozen=True)
class _Spectrum:
    loader: Loader
    unfolder: Unfolder
    choice: MethodChoice

    @classmethod
    def checked(cls, loader: Loader) -> "_Spectrum":
        method = loader.section.method
        with blamed(loader.where()):
            check_key(loader.name)
        settings = {
            key: text for key, text in (method.model_extra or {}).items() if text is not None
        }
        for key, text in settings.items():
            with blamed(loader.where("method", key)):
                MethodChoice.of(method.name, None, {key: text}, loader.prior)
        with blamed(loader.where("method")):
            choice = MethodChoice.of(method.name, method.preset, settings, loader.prior)
        unfolder, derived = loader.unfolder(), loader.section.derived
        if loader.section.closure and "method" in unfolder.systematics:
            raise UnfoldingError(
                f"{loader.where('closure')}: this adds the systematic 'method'. Rename yours."
            )
        if "unit" in derived.model_fields_set and derived.luminosity is None:
            raise UnfoldingError(f"{loader.where('derived', 'unit')}: unit needs a luminosity.")
        # A dry run without toys finds what only the numbers can show.
        with blamed(loader.where()):
            rehearsal = unfolder.central(choice.base)
        with blamed(loader.where("derived")):
            _derived(rehearsal, derived)
        return cls(loader, unfolder, choice)

    def run(self, executor: Executor | None) -> Result:
        section = self.loader.section
        with blamed(self.loader.where()):
            result = self.choice.run(self.unfolder, closure=section.closure, executor=executor)
            return _derived(result, section.derived)


def _derived(result: Result, steps: DerivedSection) -> Result:
    if steps.project is not None:
        result = result.project(*(int(a) if a.isdecimal() else a for a in steps.project))
    if steps.rebin is not None:
        result = result.rebin(steps.rebin)
    if steps.luminosity is not None:
        result = result.cross_section(steps.luminosity, unit=steps.unit)
    if steps.scale is not None:
        result = result.scaled(steps.scale)
    if steps.normalize:
        result = result.normalized()
    return result.per_bin_width() if steps.per_bin_width else result
