"""`idsunfold bins`."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import idsunfold as ids
from idsunfold.cli.input_options import InputFlags
from idsunfold.cli.options import Force, OptionFlags, Scheduler, check_outputs, cluster, option
from idsunfold.cli.options import source as source_option
from idsunfold.cli.printing import show
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import collecting

if TYPE_CHECKING:
    from idsunfold.studies.bin_suggestion import BinSuggestion


@dataclass
class FineInputFlags(InputFlags):
    """Neither input is required here."""

    data: Annotated[str, source_option("The data. Default: the expected ones.")] = ""
    response: Annotated[str, source_option("A finely binned matrix, or a stored response.")] = ""


def bins(
    analysis: Annotated[
        Path | None, typer.Argument(help="An analysis file, in place of --response.")
    ] = None,
    *,
    inputs: FineInputFlags,
    min_purity: Annotated[float, option("The least purity and stability of a bin.")] = 0.5,
    precision: Annotated[float, option("The largest relative error of a bin, or 0 for any.")] = 0.1,
    margin: Annotated[float, option("Meet the demands by this many standard deviations.")] = 3.0,
    offset: Annotated[
        bool | None, option("Let the reco edges follow the bias. Default: if that gives more bins.")
    ] = None,
    axis: Annotated[
        str | None, option("For histograms: the truth axis, by name or number.", metavar="AXIS")
    ] = None,
    observable: Annotated[
        list[str] | None, option("Of the file. Repeatable. Default: all.", metavar="NAME")
    ] = None,
    spectrum: Annotated[
        list[str] | None,
        option("A spectrum that the bins must suit. Repeatable. Default: all.", metavar="NAME"),
    ] = None,
    step: Annotated[float | None, option("The width of the fine bins that are filled.")] = None,
    scheduler: Scheduler = None,
    plot: Annotated[
        Path | None, option("Also draw a figure. Of several, each gets its observable's name.")
    ] = None,
    force: Force = False,
) -> None:
    """Suggest bin edges, for histograms or an analysis file."""
    from idsunfold.studies.bin_suggestion import checked_demands

    demands = checked_demands(min_purity, precision or None, margin)
    if analysis is None:
        if not inputs.response:
            raise UnfoldingError("Name an analysis file, or a finely binned --response.")
        of_files = {"observable": observable, "spectrum": spectrum, "step": step}
        _refuse(of_files | {"scheduler": scheduler}, "is for an analysis file")
        _refuse({"exclude": inputs.options.exclude}, "numbers bins, which are still to be chosen")
        check_outputs([], inputs.sources(), force, plot)
        loaded = inputs.load()
        # The study keeps its warnings, and `show` says them.
        with collecting():
            study = ids.suggest_bins(
                **{key: loaded[key] for key in ("response", "data", "backgrounds", "covariance")},
                purity=demands.purity,
                precision=demands.precision,
                axis=int(axis) if axis and axis.isdecimal() else axis,
                margin=demands.margin,
                offset=offset,
                flow=loaded["flow"],
            )
        _present({"": study}, {"": plot}, force)
        return

    from idsunfold.workflow.bin_choice import BinChoice

    _refuse(_given(inputs) | {"axis": axis}, "is for histograms, and not for an analysis file")
    choice = BinChoice(analysis, observable or (), spectrum or (), step)
    plots = _plot_paths(plot, list(choice.unfoldings))
    for path in plots.values():
        check_outputs([], [str(analysis)], force, path)
    with cluster(scheduler) as executor, collecting():
        studies = choice.suggestions(demands, offset, executor)
    _present(studies, plots, force)


def _given(inputs: InputFlags) -> dict[str, Any]:
    """Those that are not at their defaults."""
    groups = ((inputs, FineInputFlags(options=inputs.options)), (inputs.options, OptionFlags()))
    return {
        field.name: True
        for group, defaults in groups
        for field in fields(group)
        if getattr(group, field.name) != getattr(defaults, field.name)
    }


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for name, value in flags.items():
        if value is not None:
            hint = " The demand is --min-purity." if name == "purity" else ""
            raise UnfoldingError(f"--{name.replace('_', '-')} {reason}. Leave it out.{hint}")


def _plot_paths(plot: Path | None, names: list[str]) -> dict[str, Path | None]:
    from idsunfold.io.atomic import file_stems

    if plot is None or len(names) == 1:
        return dict.fromkeys(names, plot)
    return {name: plot.with_stem(f"{plot.stem}_{stem}") for name, stem in file_stems(names).items()}


def _present(
    studies: "dict[str, BinSuggestion]", plots: dict[str, Path | None], force: bool
) -> None:
    """The tables, and then the lines to paste."""
    lines = []
    for name, study in studies.items():
        show(study)
        print()
        if study.passed and name:
            key = name if name.isidentifier() else json.dumps(name, ensure_ascii=False)
            lines += [f"{key}:", *(f"  {line}" for line in study.lines)]
        elif study.passed:
            lines += study.lines
        if path := plots[name]:
            from idsunfold.plot.saving import save_plot

            save_plot(study, path, force)
    print(*lines, sep="\n")
    if not all(study.passed for study in studies.values()):
        raise typer.Exit(3)
