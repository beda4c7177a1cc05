"""Rewrites the parts of the manual that come from the code. A test checks that they are current.

python docs/generate.py
"""

import inspect
import re
from importlib.resources import files
from pathlib import Path

import typer.main
from pydantic import BaseModel

from idsunfold.cli.app import app
from idsunfold.cli.input_options import InputFlags
from idsunfold.cli.method_options import MethodFlags
from idsunfold.cli.options import flags_of
from idsunfold.workflow.file.schema import analysis, events, histograms, paper, results, systematics

DOCS = Path(__file__).parent
SECTIONS = {
    "Top level": analysis.Analysis,
    "A spectrum, or `defaults`": analysis.SpectrumSection,
    "`response`": histograms.ResponseSection,
    "A source as a mapping": histograms.SourceSection,
    "`method`": analysis.MethodSection,
    "An entry of `systematics`": systematics.SystematicSection,
    "A stress test": systematics.StressTestSection,
    "`samples`": events.SamplesSection,
    "A sample": events.SampleSection,
    "`sum_of_weights`": events.SumOfWeightsSection,
    "`selection`, or a channel": events.SelectionSection,
    "A year": events.YearSection,
    "An observable": events.ObservableSection,
    "An entry of `results`": results.ResultSection,
    "`derived`": results.DerivedSection,
    "`moment`": results.MomentSection,
    "A prediction": results.PredictionSection,
    "An entry of a prediction's `systematics`": results.BandSection,
    "`paper`": paper.PaperSection,
    "`keywords`": paper.KeywordsSection,
}
GROUPS = {
    "Input options": {flag.name for flag in flags_of(InputFlags)},
    "Method options": {flag.name for flag in flags_of(MethodFlags)},
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines
    )


def shown(default):
    if isinstance(default, BaseModel) or default in (None, [], {}, (), "") or default is False:
        return ""
    several = isinstance(default, list | tuple)
    return f"`{', '.join(default) if several else default}`"


def keys():
    for title, section in SECTIONS.items():
        # What it takes from a section that has its own table is not listed again.
        listed = section.__base__.model_fields if section.__base__ in SECTIONS.values() else ()
        fields = section.model_fields
        if section is analysis.SpectrumSection or section is results.ResultSection:
            fields = {name: fields[name] for name in (*section.__annotations__, *fields)}
        rows = [
            [
                f"`{name}`",
                "required" if field.is_required() else shown(field.default),
                field.description,
            ]
            for name, field in fields.items()
            if name not in listed
        ]
        listing = table(["Key", "Default", "Meaning"], rows)
        yield f"## {title}\n\n{inspect.getdoc(section)}\n\n{listing}"


def options(parameters):
    rows = []
    for parameter in parameters:
        flags = parameter.opts + parameter.secondary_opts
        name = ", ".join(flags) if flags[0].startswith("-") else parameter.name.upper()
        default = "required" if parameter.required else shown(parameter.default)
        rows.append(
            [
                f"`{name}{f' {parameter.metavar}' if parameter.metavar else ''}`",
                default,
                parameter.help,
            ]
        )
    return table(["Option", "Default", "Meaning"], rows)


def commands():
    every = typer.main.get_command(app).commands
    for name, command in every.items():
        own, shared = list(command.params), []
        for title, group in GROUPS.items():
            if group <= {parameter.name for parameter in command.params}:
                own = [parameter for parameter in own if parameter.name not in group]
                shared.append(f"[{title.lower()}](#{title.lower().replace(' ', '-')})")
        also = f" It also takes the {' and the '.join(shared)}." if shared else ""
        yield f"## {name}\n\n{command.help}{also}\n\n{options(own)}"
    for title, group in GROUPS.items():
        yield f"## {title}\n\n" + options(p for p in every["unfold"].params if p.name in group)


def current(page):
    """The text of a page, with its generated parts brought up to date."""
    parts = {
        "example": f"```yaml\n{(DOCS.parent / 'data/analysis.yaml').read_text('utf-8')}```",
        "zjet": f"```yaml\n{(files('idsunfold.examples') / 'zjet.yaml').read_text('utf-8')}```",
        "keys": "\n\n".join(keys()),
        "commands": "\n\n".join(commands()),
    }
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{parts[match[1]]}\n\n<!-- end -->",
        (DOCS / page).read_text("utf-8"),
        flags=re.DOTALL,
    )


PAGES = ("analysis-file.md", "whole-analysis.md", "command.md")

if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(current(page), "utf-8")
