"""The keys of what is written for a publication."""

from pydantic import Field

from idsunfold.workflow.file.schema.values import Names, Section, Whole


class KeywordsSection(Section):
    """HEPData's keywords. Those of a result replace those of `paper`."""

    reactions: Names | None = None
    """As `P P --> Z0 JET X`."""
    observables: Names | None = None
    """As `D2SIG/DPT/DYRAP`."""
    phrases: Names | None = None
    """As `Jet Production`."""


class PaperSection(Section):
    """What is written besides the ROOT file."""

    figures: str | None = None
    """A folder for the figures, as PDF."""
    report: str | None = None
    """An HTML page with verdicts, figures and tables."""
    hepdata: str | None = None
    """The HEPData record: a `.tar.gz`, a `.zip` or a folder."""
    latex: str | None = None
    """A file of LaTeX tables."""
    results: Names | None = Field(default=None, min_length=1)
    """The results that go into these. By default, all."""
    checks: bool = True
    """Run the checks for the report."""
    experiment: str | None = None
    """For the figures' label. CMS, ATLAS, LHCb and ALICE also get their style."""
    status: str | None = None
    """Follows the experiment's name, as `Preliminary` does."""
    energy: str | None = None
    """√s with its unit, as `13 TeV`."""
    luminosity: str | None = None
    """For the label alone. By default that of the years, if all results have the same."""
    abstract: str | None = None
    """The comment on the whole HEPData record."""
    keywords: KeywordsSection = KeywordsSection()
    """HEPData's keywords for all results."""
    digits: Whole | None = 2
    """The significant digits of errors in the record and the tables. `null` does not round."""
