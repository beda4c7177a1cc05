"""The figures, the report, the HEPData record and the tables that an analysis file asks for."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import OVERWRITE, check_target, file_stems, home_path, is_same_file
from idsunfold.io.locate.sources import locate
from idsunfold.publish.exporting import export
from idsunfold.publish.figures import experiment_of, write_figures
from idsunfold.publish.hepdata import ARCHIVES
from idsunfold.publish.record import Record
from idsunfold.publish.report import write_page
from idsunfold.publish.sections import ReportSection, sections_of
from idsunfold.results.result import Result
from idsunfold.text.suggestions import check_known
from idsunfold.workflow.file.document import Document, at
from idsunfold.workflow.file.schema.paper import KeywordsSection, PaperSection
from idsunfold.workflow.steps import Steps


@dataclass(frozen=True)
class Paper:
    document: Document
    section: PaperSection
    #: Of the results that are published.
    steps: Mapping[str, Steps]

    @classmethod
    def checked(
        cls, document: Document, section: PaperSection, steps: Mapping[str, Steps]
    ) -> "Paper":
        with at(document.where(("paper", "results"))):
            check_known(section.results, steps, "result")
        paper = cls(document, section, {name: steps[name] for name in section.results or steps})
        label = dict.fromkeys(paper._label())
        for key, text in paper._label().items():
            with at(paper._where(key)):
                experiment_of(**(label | {key: text}))
        with at(paper._where("digits")):
            Record.of([], None, {}, None, None, section.digits)
        places = {paper._where("keywords"): section.keywords}
        places |= {own.where("keywords"): own.section.keywords for own in paper.steps.values()}
        for where, keywords in places.items():
            with at(where):
                Record.of([""], None, keywords.model_dump(), None, None, None)
        if section.hepdata and find_spec("hepdata_lib") is None:
            raise UnfoldingError(
                f"{paper._where('hepdata')}: HEPData needs hepdata_lib. Install idsunfold with its "
                'extra "hepdata", or `pip install hepdata_lib`.'
            )
        return paper

    @property
    def outputs(self) -> dict[str, Path]:
        """By their keys."""
        given = self.section.model_dump(include={"figures", "report", "hepdata", "latex"})
        folder = self.document.path.parent
        return {key: folder / home_path(text) for key, text in given.items() if text}

    def check_output(self, key: str, others: Iterable[str], overwrite: bool) -> None:
        """`others` are the inputs and all outputs but this one."""
        path = self.outputs[key]
        if key != "figures" and (key != "hepdata" or path.name.endswith(tuple(ARCHIVES))):
            check_target(path, overwrite)
            return
        # Unlike those of Path, these do not raise for a name that no file can have.
        if os.path.isdir(path):  # noqa: PTH112
            check_target(path / "any name", overwrite=True)
        elif os.path.lexists(path):
            raise UnfoldingError(f"{path} is no folder. Choose another name.")
        else:
            check_target(path, overwrite)
        files = (Path(os.path.realpath(home_path(locate(text).path))) for text in others)
        for file in files:
            if is_same_file(file.parent, path) and (key == "hepdata" or file.suffix == ".pdf"):
                raise UnfoldingError(f"{path} holds {file.name} too. Choose a folder of its own.")
        stems = file_stems(self.steps).values()
        for pattern in ["*"] if key == "hepdata" else [f"{stem}_*.pdf" for stem in stems]:
            if not overwrite and (earlier := next(path.glob(pattern), None)):
                raise UnfoldingError(f"{earlier} already exists. {OVERWRITE}")

    def write(self, results: Mapping[str, Result], overwrite: bool) -> list[ReportSection]:
        """It gives the sections of the report or of the figures, with their checks."""
        chosen, outputs = {name: results[name] for name in self.steps}, self.outputs
        options: dict[str, Any] = {**self._record(), "overwrite": overwrite}
        if "hepdata" in outputs:
            with at(self._where("hepdata")):
                export(chosen, outputs["hepdata"], format="hepdata", **options)
        if "latex" in outputs:
            with at(self._where("latex")):
                export(chosen, outputs["latex"], format="latex", **options)
        if not outputs.keys() & {"report", "figures"}:
            return []
        look, folder = experiment_of(**self._label()), outputs.get("figures")
        with at(self._where("report" if "report" in outputs else "figures")):
            sections = sections_of(chosen, self.section.checks and "report" in outputs, results)
            if "report" in outputs:
                write_page(sections, outputs["report"], "", folder, look, overwrite)
            else:
                write_figures(sections, outputs["figures"], look, overwrite)
        return sections

    def _where(self, key: str) -> str:
        return self.document.where(("paper", key))

    def _label(self) -> dict[str, Any]:
        label = self.section.model_dump(include={"experiment", "status", "luminosity", "energy"})
        shared, *others = {own.luminosity for own in self.steps.values()}
        if "luminosity" not in self.section.model_fields_set and shared and not others:
            is_small = shared < 1000
            label["luminosity"] = f"{shared:.6g} pb-1" if is_small else f"{shared / 1000:.6g} fb-1"
        return label

    def _record(self) -> dict[str, Any]:
        options = self.section.model_dump(include={"energy", "abstract", "digits"})
        options["description"] = {name: own.description for name, own in self.steps.items()}
        for key in KeywordsSection.model_fields:
            shared = getattr(self.section.keywords, key) or []
            options[key] = {
                name: getattr(own.section.keywords, key) or shared
                for name, own in self.steps.items()
            }
        return options
