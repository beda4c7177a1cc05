"""`idsunfold run`."""

from pathlib import Path
from typing import Annotated

import typer

from idsunfold.cli.options import Force, Scheduler, cluster, option
from idsunfold.cli.printing import show_summary
from idsunfold.remarks import collecting
from idsunfold.text.tables import Summary, printable


def run(
    analysis: Annotated[Path, typer.Argument(help="The analysis file, in YAML.")],
    output: Annotated[
        Path | None, option("The file to write, in place of the one it names.", "-o", "--output")
    ] = None,
    cache: Annotated[
        Path | None, option("The file of kept histograms, in place of the one it names.")
    ] = None,
    blind: Annotated[
        bool, option("Open no data file, and unfold the expected data.", "--blind")
    ] = False,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Do a whole analysis from its YAML file.

    It fills, unfolds with systematics, combines, and writes for the paper.
    """
    from idsunfold.publish.run_summary import check_summaries, rounded_summary
    from idsunfold.results.result import record_of
    from idsunfold.workflow import running

    with cluster(scheduler) as executor:
        results, log, sections = running.run(analysis, output, cache, force, executor, blind, _tell)
    # The run has announced each warning once, for all the results that have it.
    with collecting():
        for name, result in results.items():
            print()
            title = f"{name} (Expected)" if record_of(result).is_expected else name
            show_summary(rounded_summary(result), title)
        *stress_tests, checks = check_summaries(results, sections)
    for table in stress_tests:
        print(f"\n{table.text()}")
    print("", *log, "", checks.text(), sep="\n")


def _tell(news: Summary | str) -> None:
    print(printable(news) if isinstance(news, str) else f"\n{news.text()}\n", flush=True)
