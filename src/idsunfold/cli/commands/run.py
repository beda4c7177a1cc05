"""`idsunfold run`."""

from pathlib import Path
from typing import Annotated

import typer

from idsunfold.cli.options import Force, Scheduler, cluster, option
from idsunfold.cli.printing import show
from idsunfold.remarks import collecting


def run(
    analysis: Annotated[Path, typer.Argument(help="The analysis file, in YAML.")],
    output: Annotated[
        Path | None, option("The file to write, in place of the one it names.", "-o", "--output")
    ] = None,
    cache: Annotated[
        Path | None, option("The file of kept histograms, in place of the one it names.")
    ] = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Do an analysis file: fill, unfold with systematics, combine, and write for the paper."""
    from idsunfold.workflow import running

    with cluster(scheduler) as executor:
        results, log = running.run(
            analysis,
            output,
            cache,
            force,
            executor,
            lambda table: print(table.text(), end="\n\n", flush=True),
        )
    # The run has announced each warning once, for all the results that have it.
    with collecting():
        for name, result in results.items():
            show(result, name)
            print()
    print(*log, sep="\n")
