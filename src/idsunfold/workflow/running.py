"""`run_analysis`."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from idsunfold.analysis.execution import Executor, check_executor
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import check_distinct, check_target, home_path
from idsunfold.io.locate.sources import keeping_open, locate
from idsunfold.io.writing.root_file import write_root
from idsunfold.remarks import announce, collecting, ignoring, said_once
from idsunfold.results.result import Result, remarks_of
from idsunfold.text.tables import Summary
from idsunfold.workflow.checks.analysis import AnalysisChecks
from idsunfold.workflow.file.document import Document, at, read_document, validated
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.plan import Plan
from idsunfold.workflow.unfoldings import Unfolding

if TYPE_CHECKING:
    from idsunfold.publish.sections import ReportSection
    from idsunfold.workflow.paper import Paper


class Outcome(NamedTuple):
    results: dict[str, Result]
    #: What was done, in sentences.
    log: list[str]
    #: Those of the report or of the figures, with their checks.
    sections: "Sequence[ReportSection]" = ()


def run_analysis(
    path: "str | os.PathLike[str]",
    *,
    output: "str | os.PathLike[str] | None" = None,
    cache: "str | os.PathLike[str] | None" = None,
    blind: bool = False,
    overwrite: bool = False,
    executor: Executor | None = None,
) -> dict[str, Result]:
    """Do all that an analysis file asks for, and write one file with a directory for each result.

    The file and all the inputs that it names are checked before any event is read or toy is run.
    `output` replaces the ROOT file that the file names, and `cache` its file of kept histograms.
    With `blind`, no data file is opened, and the expected data are unfolded.
    """
    target, kept = (None if given is None else Path(given) for given in (output, cache))
    return run(Path(path), target, kept, overwrite, executor, blind).results


def run(
    path: Path,
    output: Path | None,
    kept: Path | None,
    overwrite: bool,
    executor: Executor | None,
    blind: bool = False,
    show: Callable[[Summary | str], None] = lambda news: None,
) -> Outcome:
    """`show` gets a line for each stage, and the yields as soon as they are known."""
    check_executor(executor)
    document = read_document(home_path(path))
    analysis, folder = validated(document), document.path.parent
    analysis = analysis.model_copy(update={"blind": bool(analysis.blind or blind)})
    target = output or folder / home_path(analysis.output or f"{path.stem}_unfolded.root")
    check_distinct([target], [str(path)])
    check_target(target, overwrite)
    with keeping_open():
        plan = Plan.of(document, analysis)
        unfolders = plan.rehearsed()
        paths = {locate(source).path for source in (str(path), *document.inputs)}
        checks = AnalysisChecks(plan.unfoldings)
        paths |= checks.files
    paper = None
    if analysis.paper is not None:
        # It loads matplotlib, which takes a second.
        from idsunfold.workflow.paper import Paper

        paper = Paper.checked(document, analysis.paper, plan.steps)
    cache_path = None
    if plan.jobs:
        cache_path = (
            home_path(kept)
            if kept
            else folder / home_path(analysis.cache or f"{path.stem}_histograms.npz")
        )
    _check_outputs(document, target, cache_path, paper, paths, overwrite)

    log, cache = [], None
    if cache_path:
        with at(document.where(("cache",))):
            cache = Cache(cache_path, checks.states)
        cache.fill([*plan.jobs, *checks.jobs], executor, show)
        log.append(cache.summary())
    for table in checks.judge_yields(cache):
        show(table)
    if cache:
        with _with_the_likely_cause(checks):
            unfolders = plan.rehearsed(cache)
    checks.judge_systematics(unfolders)
    for name, unfolder in unfolders.items():
        found = dict.fromkeys([*unfolder.remarks, *checks.remarks[name]])
        unfolders[name] = replace(unfolder, remarks=tuple(found))

    def unfolded(own: Unfolding) -> Result:
        show(f"Unfolding {list(unfolders).index(own.name) + 1} of {len(unfolders)}: {own.name}")
        return own.run(unfolders[own.name], cache, executor)

    results = plan.results(unfolded, checks.correlations)
    remarks = [(name, r) for name, own in results.items() for r in remarks_of(own) if r.is_warning]
    announce(said_once(remarks))
    write_root(target, results, overwrite=overwrite)
    log.append(f"Wrote {target}")
    if paper is None:
        return Outcome(results, log)
    show(f"Making the paper's {', '.join(paper.outputs) or 'outputs'}")
    with collecting() as of_paper:
        sections = paper.write(results, overwrite)
    announce(ignoring(analysis.ignore, dict.fromkeys(of_paper)))
    return Outcome(results, [*log, *(f"Wrote {own}" for own in paper.outputs.values())], sections)


@contextmanager
def _with_the_likely_cause(checks: AnalysisChecks) -> Iterator[None]:
    """A wrong normalization often ends in a refusal, as of data that fall below the backgrounds."""
    try:
        yield
    except UnfoldingError as error:
        found = said_once((name, r) for name, own in checks.remarks.items() for r in own)
        raise UnfoldingError("\n".join([str(error), *(f"Also: {r}" for r in found)])) from error


def _check_outputs(
    document: Document,
    target: Path,
    cache: Path | None,
    paper: "Paper | None",
    inputs: set[str],
    overwrite: bool,
) -> None:
    outputs = [target]
    with at(document.where(("output",))):
        check_distinct(outputs, inputs)
    if cache:
        outputs.append(cache)
        with at(document.where(("cache",))):
            check_distinct(outputs, inputs)
    if paper is None:
        return
    every = [*inputs, *map(str, [*outputs, *paper.outputs.values()])]
    for key, path in paper.outputs.items():
        outputs.append(path)
        with at(document.where(("paper", key))):
            paper.check_output(key, every, overwrite)
            check_distinct(outputs, inputs)
