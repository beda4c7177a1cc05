"""`idsunfold report` and `export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from idsunfold.cli.options import Force, Output, option

ResultFile = Annotated[str, typer.Argument(help="A result file, or FILE:DIRECTORY for one result.")]


def report(
    file: ResultFile,
    output: Output,
    figures: Annotated[
        Path | None, option("Also write the figures into this folder, as PDF.")
    ] = None,
    checks: Annotated[bool, option("Run the checks on the stored inputs.")] = True,
    force: Force = False,
) -> None:
    """Write a self-contained HTML page: verdicts, figures, tables, settings and inputs."""
    import idsunfold as ids

    ids.write_report(file, output, figures=figures, checks=checks, overwrite=force)
    print(f"Wrote {output}")


def export(
    file: ResultFile,
    format: Annotated[str, option("hepdata, yoda, csv or json.")],
    output: Annotated[
        Path, option("The file to write. For HEPData a folder, .tar.gz or .zip.", "-o", "--output")
    ],
    force: Force = False,
) -> None:
    """Write results for HEPData, Rivet, a spreadsheet or a script."""
    import idsunfold as ids

    chosen: Any = format.lower()
    ids.export(file, output, format=chosen, overwrite=force)
    print(f"Wrote {output}")
