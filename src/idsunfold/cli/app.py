"""The `idsunfold` command."""

import codecs
import sys
from typing import Annotated

import typer

from idsunfold._version import __version__
from idsunfold.cli.commands import bins, example, fill, ls, publish, run, studies, unfold
from idsunfold.cli.options import with_option_groups
from idsunfold.cli.printing import collected_warnings
from idsunfold.errors import UnfoldingError, escape_chain
from idsunfold.text.terminal import filtered_output

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    unfold.unfold,
    run.run,
    ls.ls,
    fill.fill,
    bins.bins,
    studies.tune,
    studies.check,
    studies.compare,
    publish.report,
    publish.export,
    example.example,
):
    app.command()(with_option_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"idsunfold {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Unfold histograms in ROOT files with the IDS method (arXiv:0907.3791)."""


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    words = {"χ": "chi", "²": "2", "λ": "lambda_", "σ": "sigma", "×": "x", "±": "+-", "−": "-"}
    return "".join(words.get(c, "?") for c in error.object[error.start : error.end]), error.end


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives one message and exit status 1."""
    codecs.register_error("idsunfold", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        # A batch node's locale may lack χ and λ.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="idsunfold")
    try:
        with filtered_output(), collected_warnings():
            app(arguments, prog_name="idsunfold")
    except UnfoldingError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        # A fault of ours or a library's. Its traceback may quote a name as well.
        escape_chain(error)
        raise
