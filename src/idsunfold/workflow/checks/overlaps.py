"""Events that count twice, or count as independent, judged by the files that they come from."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, product

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.sources import locate
from idsunfold.remarks import Remark
from idsunfold.workflow.checks.files import Inventory, TreeFile, real_path
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.entries import DATA, RESPONSE, Region, Role
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.templates import Template
from idsunfold.workflow.unfoldings import Unfolding

_REPLICAS = "give the samples replicas and an event_id"


def counted_twice(
    unfolding: Unfolding, siblings: Sequence[Unfolding], inventory: Inventory
) -> Iterator[Remark]:
    """It refuses what is certain. The `siblings` are all unfoldings of the same spectrum."""
    for inputs in unfolding.inputs():
        for role, templates in inputs.items():
            if role == DATA and inputs is unfolding.nominal:
                templates = [template for own in siblings for template in own.nominal[DATA]]
            for first, second in combinations(templates, 2):
                yield from _within_one_input(unfolding, role, first, second, inventory)
    for job in _jobs(list(chain(*unfolding.nominal.values()))):
        files = inventory(job.trees.source)
        content, count = Counter(file.content for file in files).most_common(1)[0]
        if count > 1 and not job.trees.data_sets:
            names = " and ".join(str(file.location) for file in files if file.content == content)
            text = f"{names} are copies of one file, whose events count twice. List only one."
            yield Remark("counted-twice", text, subject=names)
    yield from _between_samples(unfolding, inventory)


def _within_one_input(
    unfolding: Unfolding, role: Role, first: Template, second: Template, inventory: Inventory
) -> Iterator[Remark]:
    a, b, regions = first.content, second.content, (first.region, second.region)
    if not (isinstance(a, FillJob) and isinstance(b, FillJob)):
        if first.region != second.region and _histograms(first) & _histograms(second):
            with at(unfolding.entry.where(*role.place)):
                raise _same_events(role, *regions, "")
        return
    own, others = inventory(a.trees.source), inventory(b.trees.source)
    is_dropped = first.region == second.region and b.trees.data_sets
    if is_dropped or not (shared := _shared(own, others)):
        return
    paths, other_paths = ({file.path for file in files} for files in (own, others))
    name, same_choice = str(shared[0].location), _choice(a, -1) == _choice(b, -1)
    other_year = first.region.year != second.region.year
    # Channels that are unfolded apart may be a wide and a narrow selection.
    is_summed = other_year or all(region in unfolding.regions for region in regions)
    same_choice |= is_summed and _are_nested(a, b)
    if other_year and (role == RESPONSE or (first.has_cross_section and second.has_cross_section)):
        # One simulation may serve several years.
        is_doubtful = len(shared) < max(len(own), len(others))
    elif first.region != second.region:
        if same_choice and paths & other_paths:
            with at(b.where):
                raise _same_events(role, *regions, f": both have {name}")
        is_doubtful = same_choice or (other_year and paths != other_paths)
    else:
        # The same files may stand for two processes, each with a weight or a factor of its own.
        has_factors = a.scale != b.scale and paths == other_paths
        is_doubtful = same_choice and _weight(a) == _weight(b) and not has_factors
        if is_doubtful and not role.name and paths & other_paths:
            with at(b.where):
                raise UnfoldingError(
                    f"{name} is listed twice, and would count twice. List it once."
                )
    if is_doubtful:
        yield Remark(
            "counted-twice",
            f"The events of {name} count both in ({a}) and in ({b}). Check the files, and that no "
            "wildcard matches more than it should.",
            subject=name,
        )


def _between_samples(unfolding: Unfolding, inventory: Inventory) -> Iterator[Remark]:
    """No event is two processes at once. A simulation in place of the data is a test."""
    for (role, own), (other, others) in combinations(unfolding.nominal.items(), 2):
        for a, b in product(_jobs(own), _jobs(others)):
            is_test = role == DATA and b.sample.is_simulated
            differ = _choice(a, 0) != _choice(b, 0) or _weight(a) != _weight(b)
            if is_test and other == RESPONSE and _share_files(a, b, inventory):
                yield Remark(
                    "simulated-data",
                    "The data are events of the signal. So their errors are those of the "
                    "simulation, and the unfolding gives its truth back whatever the method. For "
                    "the expected result, run with --blind; for a test, see stress_tests.",
                )
            if is_test or differ or a.sample.region != b.sample.region:
                continue
            for file in _shared(inventory(a.trees.source), inventory(b.trees.source))[:1]:
                yield Remark(
                    "counted-twice",
                    f"The events of {file.location} count both as {role.sample} and as "
                    f"{other.sample}. Check the files, or give one of the samples a cut.",
                    subject=f"{role.sample} and {other.sample}",
                )


def shared_simulation(unfolding: Unfolding, inventory: Inventory) -> Iterator[Remark]:
    """Filled alike, one sample in two years has the error of one. Else only replicas know it."""
    for role, templates in unfolding.nominal.items():
        for a, b in combinations(_jobs(templates), 2):
            (channel, year), other = a.sample.region, b.sample.region
            if channel != other.channel or year == other.year or a.request.bootstrap.replicas:
                continue
            differ = list(map(str, a.request.sides)) != list(map(str, b.request.sides))
            same_cut = a.sample.is_simulated and a.sample.section.cut == b.sample.section.cut
            if differ and same_cut and _share_files(a, b, inventory):
                yield Remark(
                    "uncounted-correlation",
                    f"The {role.sample} serves several years with different cuts or weights, and "
                    f"counts as that many samples, so its error is too small. Unless the cuts "
                    f"share its events out among the years, {_REPLICAS}.",
                    subject=role.sample,
                )


def uncounted_correlations(
    unfoldings: Sequence[Unfolding], inventory: Inventory, overlapping: Sequence[set[Region]]
) -> Iterator[Remark]:
    """Between the unfoldings that a result follows from.

    `overlapping` has the pairs of regions whose data have events in common.
    """
    for first, second in combinations(unfoldings, 2):
        a, b = first.entry.section, second.entry.section
        if first.entry.analysis.samples.replicas and a.seed == b.seed:
            continue
        own, others = (_jobs(list(chain(*each.nominal.values()))) for each in (first, second))
        if any(_share_events(*pair, inventory, overlapping) for pair in product(own, others)):
            yield Remark(
                "uncounted-correlation",
                f"{first.name} and {second.name} are filled from the same samples, and their "
                "statistical errors are taken as independent. Unless they share no event, "
                f"{_REPLICAS}, and both spectra the same seed.",
                subject=f"{first.name} and {second.name}",
                ignored=all("uncounted-correlation" in section.ignore for section in (a, b)),
            )


def _share_events(
    a: FillJob, b: FillJob, inventory: Inventory, overlapping: Sequence[set[Region]]
) -> bool:
    """Channels mostly hold different events. So do years, but for a common simulation."""
    own, others = (set(job.sample.entry.spanned(job.sample.region)) for job in (a, b))
    if a.sample.is_simulated:
        own, others = ({Region(r.channel, "") for r in regions} for regions in (own, others))
    overlaps = [_told_apart(*pair) for pair in overlapping]
    in_common = own & others or _told_apart(a.sample.region, b.sample.region) in overlaps
    return a.sample.role == b.sample.role and bool(in_common) and _share_files(a, b, inventory)


def _told_apart(a: Region, b: Region) -> set[str]:
    """The names of their channels or, within one channel, of their years."""
    return {a.year, b.year} if a.channel == b.channel else {a.channel, b.channel}


def _share_files(a: FillJob, b: FillJob, inventory: Inventory) -> bool:
    return bool(_shared(inventory(a.trees.source), inventory(b.trees.source)))


def _shared(own: Sequence[TreeFile], others: Sequence[TreeFile]) -> list[TreeFile]:
    contents = {file.content for file in others}
    return [file for file in own if file.content in contents]


def _jobs(templates: Sequence[Template]) -> list[FillJob]:
    return [template.content for template in templates if isinstance(template.content, FillJob)]


def _histograms(template: Template) -> set[tuple[str, str]]:
    return {(real_path(own), own.key.strip("/")) for own in map(locate, template.sources)}


def _weight(job: FillJob) -> str | None:
    weight = job.request.sides[0].weight
    return weight.meaning if weight else None


def _are_nested(a: FillJob, b: FillJob) -> bool:
    """Whether one has all cuts of the other, and so takes none but its events."""
    (cuts, *rest), (other_cuts, *others) = _choice(a, -1), _choice(b, -1)
    return rest == others and (cuts <= other_cuts or other_cuts <= cuts)


def _choice(job: FillJob, side: int) -> tuple[set[str], list[str], object]:
    """Which events of its trees one side takes, whatever their weights."""
    own = job.request.sides[side]
    cuts = {"".join(cut.meaning.split()) for cut in own.cuts}
    return cuts, [value.meaning for value in own.values], own.replacements


def _same_events(role: Role, first: Region, second: Region, proof: str) -> UnfoldingError:
    key = "year" if first.year != second.year else "channel"
    cut = "truth_cut" if role == RESPONSE else "reco_cut"
    return UnfoldingError(
        f"The {key}s {getattr(first, key)} and {getattr(second, key)} would count the same events"
        f"{proof}. Put {{{key}}} into the names so that each {key} has its own files, give each "
        f"{key} its own {cut}, or set {key}s: [] in the spectrum."
    )
