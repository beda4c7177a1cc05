"""`idsunfold report` and `export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import idsunfold as ids
from idsunfold.cli.options import Force, Output, option

ResultFile = Annotated[str, typer.Argument(help="A result file, or FILE:DIRECTORY for one result.")]
Energy = Annotated[str | None, option('The collision energy with its unit, as in "13 TeV".')]


def report(
    file: ResultFile,
    output: Output,
    figures: Annotated[
        Path | None, option("Also write the figures into this folder, as PDF.")
    ] = None,
    checks: Annotated[bool, option("Run the checks on the stored inputs.")] = True,
    experiment: Annotated[
        str | None, option("Its name labels the figures. CMS, ATLAS, LHCb and ALICE have a style.")
    ] = None,
    status: Annotated[str | None, option('Follows that name, as "Preliminary" does.')] = None,
    luminosity: Annotated[
        str | None, option('For the label, with its unit, as in "138 fb-1".')
    ] = None,
    energy: Energy = None,
    force: Force = False,
) -> None:
    """Write a report as one self-contained HTML page.

    It has verdicts, figures, tables, settings and inputs.
    """
    ids.write_report(
        file,
        output,
        figures=figures,
        checks=checks,
        experiment=experiment,
        status=status,
        luminosity=luminosity,
        energy=energy,
        overwrite=force,
    )
    print(f"Wrote {output}")


def export(
    file: ResultFile,
    format: Annotated[str, option("hepdata, latex, yoda, csv or json.")],
    output: Annotated[
        Path, option("The file to write. For HEPData a folder, .tar.gz or .zip.", "-o", "--output")
    ],
    energy: Energy = None,
    reaction: Annotated[
        list[str] | None, option('HEPData: a reaction, as in "P P --> Z0 JET X". Repeatable.')
    ] = None,
    observable: Annotated[
        list[str] | None, option("HEPData: an observable, as in DSIG/DPT. Repeatable.")
    ] = None,
    phrase: Annotated[
        list[str] | None, option('HEPData: a phrase, as in "Jet Production". Repeatable.')
    ] = None,
    description: Annotated[str | None, option("HEPData and LaTeX: what the tables show.")] = None,
    abstract: Annotated[str | None, option("HEPData: the comment on the whole record.")] = None,
    digits: Annotated[
        int, option("HEPData and LaTeX: significant digits of the errors. Values follow them.")
    ] = 2,
    force: Force = False,
) -> None:
    """Write results for HEPData, LaTeX, Rivet, CSV or JSON."""
    chosen: Any = format.lower()
    ids.export(
        file,
        output,
        format=chosen,
        energy=energy,
        reactions=reaction or (),
        observables=observable or (),
        phrases=phrase or (),
        description=description,
        abstract=abstract,
        digits=digits,
        overwrite=force,
    )
    print(f"Wrote {output}")
