"""An analysis file, done one event at a time from what docs/whole-analysis.md says.

A systematic is no more than the whole analysis again, with the changed input.
"""

from bisect import bisect_right
from collections import defaultdict
from fnmatch import fnmatch
from functools import cache, cached_property
from itertools import pairwise, product
from math import isnan, prod
from typing import NamedTuple

import numpy as np

from analysis_reference import samples
from analysis_reference.names import Names, compiled, definitions_in, one_spelling

PER_FEMTOBARN = {"fb-1": 1.0, "/pb": 1e-3}


class Change(NamedTuple):
    """One variation: the systematic's entry, its patterns, and the part that it is limited to."""

    entry: dict
    patterns: dict
    only: dict
    sign: int = 1

    def acts_on(self, channel, year):
        region = {"channel": channel, "year": year}
        listed_in = (
            region[k] in listed(self.entry[f"{k}s"]) for k in region if f"{k}s" in self.entry
        )
        return all(listed_in) and all(region[key] == name for key, name in self.only.items())


def listed(value):
    return value if isinstance(value, list) else [] if value is None else [value]


def overlaid(part, other):
    """A systematic's sample keeps the nominal keys and definitions that it does not set."""
    return part | other | {"define": part.get("define", {}) | other.get("define", {})}


def fraction(text):
    return float(text[:-1]) / 100 if isinstance(text, str) else text


def year_entry(file, year):
    entry = file.get("years", {}).get(year, {})
    return {"luminosity": entry} if isinstance(entry, str) else entry


def luminosity(file, year):
    """In 1/fb. No year stands for all the data."""
    if not year and "years" in file:
        return sum(luminosity(file, each) for each in file["years"])
    number, unit = (year_entry(file, year) if year else file)["luminosity"].split()
    return float(number) * PER_FEMTOBARN[unit]


def edges_of(observable, key):
    edges = observable.get(key, observable["edges"])
    if isinstance(edges, str):
        count, low, high = map(float, edges.split(":"))
        edges = np.linspace(low, high, int(count) + 1)
    parts = observable.get("subdivide", 1)
    return [a + (b - a) * n / parts for a, b in pairwise(edges) for n in range(parts)] + [edges[-1]]


def members_of(entry):
    """The patterns of each variation."""
    if "members" in entry:
        first, last = map(int, entry["members"].split(".."))
        return [{"member": each} for each in range(first, last + 1)]
    if "{direction}" in str(entry):
        return [{"direction": each} for each in entry.get("directions", ["up", "down"])]
    return [{}]


class Unfolding:
    """One result of one spectrum: its regions are added up, and then unfolded."""

    def __init__(self, file, name, regions):
        self.file, self.own, self.regions = file, file["spectra"][name], regions
        self.spectrum = file["defaults"] | self.own
        self.systematics = [
            *file["defaults"].get("systematics", []),
            *self.own.get("systematics", []),
        ]
        self.observables = [file["observables"][each] for each in self.own["observables"]]
        self.reco_edges = [edges_of(each, "reco_edges") for each in self.observables]
        self.truth_edges = [edges_of(each, "edges") for each in self.observables]
        self.luminosity = sum(luminosity(file, year) for year in {year for _, year in regions})
        #: All those of the spectrum, also if they are unfolded apart.
        self.years = self.own.get("years", list(file.get("years", ()))) or [""]
        self.is_blind = file.get("blind", False)
        self.nominal = self.inputs(None)

    def variations(self):
        """By the systematic's name."""
        found = {}
        for entry in self.systematics:
            members = members_of(entry)
            keys = [key for key in ("channel", "year") if key in entry.get("uncorrelated", ())]
            for name, words in product(
                listed(entry["name"]), product(*(self.file[f"{k}s"] for k in keys))
            ):
                only = dict(zip(keys, words, strict=True))
                changes = [Change(entry, {"name": name, **each}, only) for each in members]
                if entry.keys() & {"luminosity", "normalization"}:
                    changes = [Change(entry, {}, only, sign) for sign in (1, -1)]
                found[" ".join([name, *words])] = changes
        return found

    def used(self, array):
        return array if self.spectrum.get("flow") else array[(slice(1, -1),) * array.ndim]

    def subtracted(self, inputs):
        return self.used(inputs["data"][0] - sum(own[0] for own in inputs["backgrounds"].values()))

    def published(self, spectrum):
        for axis, observable in enumerate(self.observables):
            starts = range(0, spectrum.shape[axis], observable.get("subdivide", 1))
            spectrum = np.add.reduceat(spectrum, starts, axis)
        return spectrum

    def unfolded(self, data, response):
        matrix, reco, truth = map(self.used, response)
        matrix = matrix.reshape(reco.size, truth.size)
        matched = data.ravel() * matrix.sum(axis=1) / reco.ravel()
        folding, method = matrix / truth.ravel(), self.spectrum["method"]
        self.is_sound = (
            (matched > 0).all() and (matrix.sum(axis=0) > 0).all() and (matrix >= 0).all()
        )
        if method == "inversion":
            spectrum = np.linalg.solve(folding, matched)
        else:
            spectrum = truth.ravel()
            for _ in range(method["iterations"]):
                spectrum = (
                    spectrum * (folding.T @ (matched / (folding @ spectrum))) / folding.sum(axis=0)
                )
        return self.published(spectrum.reshape(truth.shape))

    def values(self, change):
        """Unfolded, and in the published bins."""
        inputs = self.nominal if change is None else self.inputs(change)
        spectrum = self.unfolded(self.subtracted(inputs), inputs["signal"])
        # The division by a luminosity that is larger by δ is written as the factor 1 - δ.
        years = {year: channel for channel, year in self.regions}
        more = sum(
            luminosity(self.file, y) * self.luminosity_change(change, c, y)
            for y, c in years.items()
        )
        return spectrum * (1 - more / self.luminosity)

    def named(self, key):
        """Those of the defaults and the spectrum's own, less what it drops."""
        given = self.file["defaults"].get(key, {}) | self.own.get(key, {})
        return {name: entry for name, entry in given.items() if entry}

    def other_signals(self):
        """The response of each stress test, and of each systematic with other signal files."""
        for entry in self.systematics:
            change, named = Change(entry, {}, {}), entry.get("samples")
            has_files = isinstance(named, dict) and "files" in named["signal"]
            if has_files and any(change.acts_on(*region) for region in self.regions):
                yield entry["name"], self.response(change)
        for name, test in self.named("stress_tests").items():
            test = {"reweight": test} if isinstance(test, str) else test
            if "response" in test:
                yield name, [np.pad(own, 1) for own in samples.stored_response()]
            else:
                named = {"signal": test["signal"]} if "signal" in test else ["signal"]
                yield name, self.response(Change(test | {"samples": named}, {}, {}))

    def recovered(self, response):
        """Another signal's truth, and its unfolded reco side, at the size of the data."""
        _, reco, truth = map(self.used, response)
        scale = self.subtracted(self.nominal).sum() / reco.sum()
        return self.published(truth * scale), self.unfolded(reco * scale, self.nominal["signal"])

    def predicted(self, entry, band=None, patterns=None):
        """The true events of a prediction's sample, or of one variation of its `band`."""
        sample = self.file["samples"]["signal"] if entry["sample"] == "signal" else entry["sample"]
        change = Change(band, patterns, {}) if band else None
        truth = np.zeros([len(edges) + 1 for edges in self.truth_edges])
        for region, given in product(self.regions, listed(sample)):
            own_sum = {key: band[key] for key in band or () if key == "sum_of_weights"}
            part = Part(self, "prediction", given | own_sum, *region, change)
            for file in part.files:
                for generated, weight in entries(file, "events", part.sides()[1]):
                    for _, truth_bin in generated:
                        if truth_bin:
                            truth[truth_bin] += weight * part.factor
        return self.published(self.used(truth))

    def has_unseen_bins(self):
        """Whether a truth bin has simulated events, and no positive weight of them is seen."""
        matrix, _, truth = (array[(slice(1, -1),) * array.ndim] for array in self.nominal["signal"])
        return ((matrix.reshape(-1, truth.size).sum(axis=0) <= 0) & (truth.ravel() != 0)).any()

    def has_an_empty_variation(self):
        changes = (change for own in self.variations().values() for change in own)
        return not all(self.used(self.response(change)[0]).any() for change in changes)

    def luminosity_change(self, change, channel, year):
        if not (change and "luminosity" in change.entry):
            return 0.0
        if not year and "years" in self.file:
            each = (
                luminosity(self.file, y) * self.luminosity_change(change, channel, y)
                for y in self.file["years"]
            )
            return sum(each) / luminosity(self.file, "")
        error = change.entry["luminosity"]
        error = error.get(year, 0.0) if isinstance(error, dict) else error
        return change.sign * fraction(error) * change.acts_on(channel, year)

    def inputs(self, change):
        given = self.file["samples"]
        names = [*given.get("backgrounds", {}), *self.own.get("backgrounds", {})]
        names = [name for name in names if self.own.get("backgrounds", {}).get(name, True)]
        backgrounds = {name: self.histogram(name, change) for name in names}
        backgrounds = {name: own for name, own in backgrounds.items() if own}
        signal = self.response(change)
        if not self.is_blind:
            data = self.histogram("data", change)
        elif change:
            data = self.nominal["data"]
        else:
            expected = signal[1] + sum(own[0] for own in backgrounds.values())
            data = expected, abs(expected)
        return {"data": data, "signal": signal, "backgrounds": backgrounds}

    def histogram(self, name, change):
        """The contents and the variances. An event that serves two years is still one event."""
        if name == "cosmics":
            return self.stored_background(change)
        weights, parts = defaultdict(float), list(self.parts(name, change))
        for number, part in enumerate(parts):
            earlier = [own for own in parts[:number] if own.region == part.region]
            for key, reco_bin, weight, _, _ in part.rows(earlier):
                if reco_bin:
                    weights[key, reco_bin] += weight * part.factor
        sums = np.zeros((2, *(len(edges) + 1 for edges in self.reco_edges)))
        for (_, reco_bin), weight in weights.items():
            sums[0][reco_bin] += weight
            sums[1][reco_bin] += weight**2
        return tuple(sums) if parts else None

    def stored_background(self, change):
        sums = np.zeros((2, len(samples.EDGES) + 1))
        for channel, year in self.regions:
            name, patterns = self.own["backgrounds"]["cosmics"], {}
            if change and change.acts_on(channel, year) and "backgrounds" in change.entry:
                name, patterns = change.entry["backgrounds"]["cosmics"], change.patterns
            contents = samples.stored_histogram(name.format(year=year, channel=channel, **patterns))
            factor = self.scaling("cosmics", change, channel, year, is_simulated=True)
            sums[:, 1:-1] += [contents * factor, contents * factor**2]
        return tuple(sums)

    def response(self, change):
        shapes = [
            [len(edges) + 1 for edges in side] for side in (self.reco_edges, self.truth_edges)
        ]
        matrix, reco, truth = np.zeros(shapes[0] + shapes[1]), *map(np.zeros, shapes)
        for part in self.parts("signal", change):
            for _, reco_bin, reco_weight, truth_bin, truth_weight in part.rows():
                if reco_bin:
                    reco[reco_bin] += reco_weight * part.factor
                if truth_bin:
                    truth[truth_bin] += truth_weight * part.factor
                if reco_bin and truth_bin:
                    matrix[reco_bin + truth_bin] += reco_weight * part.factor
        return matrix, reco, truth

    def parts(self, name, change):
        given = self.file["samples"]
        sample = listed(given.get(name) or given["backgrounds"][name])
        named = change and change.entry.get("samples")
        if self.is_blind and any(part.get("from_data") for part in sample):
            sample = given.get("when_blind", {}).get(name, [])
            change = (
                change if change and change.entry.keys() & {"normalization", "scales"} else None
            )
        elif len(sample) > 1 and isinstance(named, dict) and name in named:
            sample = [named[name]]
        for (channel, year), part in product(self.regions, sample):
            if Change(part, {}, {}).acts_on(channel, year):
                yield Part(self, name, part, channel, year, change)

    def scaling(self, name, change, channel, year, is_simulated):
        """What a systematic of the normalization or the luminosity does to one part."""
        if change and name in change.entry.get("normalization", ()):
            error = fraction(change.entry["normalization"][name])
            return 1 + change.sign * error * change.acts_on(channel, year)
        follows = is_simulated
        if change and "scales" in change.entry and name not in ("data", "signal"):
            sample = listed(self.file["samples"].get("backgrounds", {}).get(name))
            is_all_data = all(part.get("from_data") for part in sample)
            follows = name in change.entry["scales"] and (is_simulated or is_all_data)
        return 1 + self.luminosity_change(change, channel, year) * follows

    def serves_all_years_alike(self, change):
        """Whether the signal is one sample, of which the file says nothing year by year."""
        signal, other = self.file["samples"]["signal"], change and change.entry.get("samples")
        if isinstance(other, dict) and all(change.acts_on(*region) for region in self.regions):
            signal = overlaid(signal, other["signal"])
        channel = self.regions[0][0]
        nominal = [Part(self, "signal", listed(signal)[0], channel, y, None) for y in self.years]
        weights = {
            (part.weights(), definitions_in(part.weights(), part.definitions)) for part in nominal
        }
        return (
            "cross_section" not in str(signal) and "{year}" not in str(signal) and len(weights) == 1
        )


class Part:
    """One part of a sample, in one channel and year."""

    def __init__(self, unfolding, name, part, channel, year, change):
        self.unfolding, self.is_signal, self.region = unfolding, name == "signal", (channel, year)
        self.is_simulated = name != "data" and not part.get("from_data")
        self.patterns, self.varied = {"year": year, "channel": channel}, {}
        if change and change.acts_on(channel, year):
            named = change.entry.get("samples")
            if name in named if named else self.is_simulated:
                self.varied, self.patterns = change.entry, self.patterns | change.patterns
                part = overlaid(part, named[name]) if isinstance(named, dict) else part
        file, self.part = unfolding.file, part
        self.selections = [
            file["selection"],
            year_entry(file, year),
            file.get("channels", {}).get(channel, {}),
            file["defaults"].get("selection", {}),
            unfolding.own.get("selection", {}),
        ]
        levels = [file, *self.selections, part]
        self.definitions = dict(
            pair for own in levels for pair in self.named(own.get("define", {}))
        )
        wildcards = self.texts(part["files"])
        self.files = [f for each in wildcards for f in samples.FILES if fnmatch(f, each)]
        self.name, self.change = name, change

    @cached_property
    def factor(self):
        unfolding, part, (channel, year) = self.unfolding, self.part, self.region
        factor = part.get("scale", 1) * unfolding.scaling(
            self.name, self.change, channel, year, self.is_simulated
        )
        if "cross_section" in part:
            femtobarns = float(part["cross_section"].removesuffix(" fb"))
            factor *= femtobarns * luminosity(unfolding.file, year) / self.sum_of_weights()
        elif self.is_signal and unfolding.serves_all_years_alike(self.change):
            total = sum(luminosity(unfolding.file, each) for each in unfolding.years)
            factor *= luminosity(unfolding.file, year) / total
        return factor

    def texts(self, given):
        return [str(text).format(**self.patterns) for text in listed(given)]

    def selected(self, key):
        return [text for selection in self.selections for text in self.texts(selection.get(key))]

    def factors(self, key):
        return self.texts(self.varied.get(key)) or (self.selected(key) if self.is_simulated else [])

    def sum_of_weights(self):
        total = self.part["sum_of_weights"]
        total = {"weight": total} if isinstance(total, str) else total
        if not isinstance(total, dict):
            return total
        if "weight" not in total:
            return total.get("value") or sum(map(samples.stored_sum, self.files))
        events = [event for file in self.files for event in samples.events(file)]
        if total.get("tree") == "sums":
            events = [{"total": samples.stored_sum(file)} for file in self.files]
        (weight,) = self.texts(total["weight"])
        return sum(Names(event, self.definitions).value(weight) for event in events)

    def named(self, given):
        return tuple((one_spelling(name), *self.texts(text)) for name, text in given.items())

    def weights(self):
        further = self.texts(self.part.get("weight")) + self.texts(self.varied.get("reweight"))
        return (*self.factors("weight"), *further)

    def passed(self):
        """The events that pass its own cut, which a later part may drop."""
        cuts, tree = self.texts(self.part.get("cut")), self.varied.get("tree", "events")
        return {
            event["event"]
            for file in self.files
            for event in samples.events(file, tree)
            if all(Names(event, self.definitions).value(cut) for cut in cuts)
        }

    def left_out(self, earlier_parts):
        """For each file, the events of bad luminosity sections and those that counted before."""
        masks = self.texts(self.unfolding.file["samples"].get("lumi_mask"))
        drops = "drop_duplicates" in self.part
        counted = {event for part in earlier_parts if drops for event in part.passed()}
        for file in self.files:
            bad = {
                event["event"]
                for mask in (masks if not self.is_simulated else ())
                for event in samples.events(file)
                if not any(
                    first <= event["luminosityBlock"] <= last
                    for first, last in samples.good_sections(mask)[str(event["run"])]
                )
            }
            yield file, bad | counted
            counted |= {event["event"] for event in samples.events(file) if drops}

    def sides(self):
        unfolding, definitions = self.unfolding, tuple(self.definitions.items())
        varied, of_truth = (self.varied.get(key, {}) for key in ("branches", "truth_branches"))
        own_cuts, matches = self.texts(self.part.get("cut")), self.selected("match")
        changes = (self.named(varied), self.named(self.part.get("branches", {})))
        reco = Side(
            tuple(each["reco"] for each in unfolding.observables),
            tuple(map(tuple, unfolding.reco_edges)),
            (*own_cuts, *self.selected("reco_cut")),
            (*self.weights(), *self.factors("scale_factor")),
            definitions,
            changes,
            changes,
            matches[-1] if matches and self.is_signal else None,
        )
        truth = Side(
            tuple(each["truth"] for each in unfolding.observables),
            tuple(map(tuple, unfolding.truth_edges)),
            (*own_cuts, *self.selected("truth_cut")),
            self.weights(),
            definitions,
            (self.named(of_truth),),
            (self.named(varied) + self.named(of_truth),),
            "genjets.places" if unfolding.observables[0]["truth"] == "genjets.pt" else None,
        )
        return reco, truth

    def rows(self, earlier_parts=()):
        """For each event or jet: which it is, and its bin and its weight on each side."""
        (reco, truth), tree = self.sides(), self.varied.get("tree", "events")
        for file, left_out in self.left_out(earlier_parts):
            found = rows(file, tree, reco, truth if self.is_signal else None)
            yield from (row for row in found if not (row[0] and row[0][0] in left_out))


class Side(NamedTuple):
    values: tuple
    edges: tuple
    cuts: tuple
    weights: tuple
    definitions: tuple
    #: The sets of branches that are replaced.
    changes: tuple
    changes_in_weight: tuple
    #: For each entry, the place of its true object among the stored ones. Else it is its own.
    places: str | None

    def of(self, event):
        """Each of the event's entries with its place and its bin or None, and their weight."""
        names, in_weight = (
            Names(event, dict(self.definitions), [dict(own) for own in changes if own])
            for changes in (self.changes, self.changes_in_weight)
        )
        passes = all(names.value(cut) for cut in self.cuts)
        columns = [np.atleast_1d(names.value(text)).tolist() for text in self.values]
        bins = [
            tuple(map(bisect_right, self.edges, entry))
            if passes and not isnan(sum(entry))
            else None
            for entry in zip(*columns, strict=True)
        ]
        places = names.value(self.places) if self.places else range(len(bins))
        return list(zip(places, bins, strict=True)), prod(map(in_weight.value, self.weights))


@cache
def entries(file, tree, side):
    return [side.of(event) for event in samples.events(file, tree)]


def rows(file, tree, reco, truth):
    events = samples.events(file, tree)
    true = entries(file, tree, truth) if truth else [([], 0)] * len(events)
    for event, (seen, reco_weight), (generated, truth_weight) in zip(
        events, entries(file, tree, reco), true, strict=True
    ):
        unmatched = dict(generated)
        for number, (place, reco_bin) in enumerate(seen):
            truth_bin = unmatched.pop(place, None)
            yield (event["event"], number), reco_bin, reco_weight, truth_bin, truth_weight
        for truth_bin in unmatched.values():
            yield None, None, 0, truth_bin, truth_weight


def unfoldings(file):
    found = {}
    for name, own in file["spectra"].items():
        channels, years = (
            own.get(key, list(file.get(key, ()))) or [""] for key in ("channels", "years")
        )
        regions = defaultdict(list)
        for channel, year in product(channels, years):
            region = {"channel": channel, "year": year}
            words = [region[key] for key in region if key in own.get("separate", ["channel"])]
            regions["_".join([name, *filter(None, words)])].append((channel, year))
        found |= {key: Unfolding(file, name, each) for key, each in regions.items()}
    return found


def derived(values, unfolding):
    steps, names = unfolding.own.get("derived", {}), unfolding.own["observables"]
    edges = [each["edges"] for each in unfolding.observables]
    if "project" in steps:
        kept = names.index(steps["project"])
        values, edges = values.sum(axis=1 - kept), [edges[kept]]
    if "rebin" in steps:
        values = np.add.reduceat(values, [edges[0].index(edge) for edge in steps["rebin"][:-1]])
        edges = [steps["rebin"]]
    if "unit" in steps:
        values = values / unfolding.luminosity * {"fb": 1, "pb": 1e-3}[steps["unit"]]
    values = values * steps.get("scale", 1)
    if steps.get("normalize"):
        values = values / values.sum()
    if steps.get("per_bin_width"):
        values = values / prod(np.ix_(*map(np.diff, edges)))
    return values


def formula(entry, values, parts):
    """`parts` are the unfoldings that `values` come from."""
    entry = {"formula": entry} if isinstance(entry, str) else entry
    result = eval(compiled(entry["formula"]), {}, values)
    if "derived" not in entry:
        return result
    used = [parts[name] for name in compiled(entry["formula"]).co_names]
    years = {year for part in used for _, year in part.regions}
    return result / sum(luminosity(used[0].file, year) for year in years)


def mean(entry, values, parts):
    """What a combination has of its measurements' predictions."""
    scales = {n: 1 / parts[n].luminosity if "derived" in entry else 1 for n in entry["combine"]}
    return np.mean([values[name] * scale for name, scale in scales.items()], axis=0)


def combination(entry, values, covariances, parts):
    """Of independent measurements, each first divided by its own luminosity if it has none."""
    used = {name: parts[name] for name in entry["combine"]}
    weights, weighted = 0, 0
    for name, part in used.items():
        scale = 1 / part.luminosity if "derived" in entry else 1
        weight = np.linalg.inv(covariances[name] * scale**2)
        weights, weighted = weights + weight, weighted + weight @ values[name].ravel() * scale
    return np.linalg.solve(weights, weighted)
