"""Random chains of steps, formulas, combinations and files, each done by the package and plainly.

python tests/result_chains.py FIRST_SEED COUNT
"""

import operator
import sys
import tempfile
import warnings
from collections import Counter
from copy import copy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import hist
import numpy as np
import plain_results as plain
import pytest
from plain_results import TINY, Plain, Refused, Rows

import idsunfold as ids
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.replicas import Replicas
from idsunfold.results.result import is_composite

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
MEMBERS = {
    "one-sided": 1,
    "up/down": 2,
    "replicas": 4,
    "hessian": 2,
    "hessian-pairs": 4,
    "envelope": 3,
}
REPLICAS = 40
#: So many seeds in a row start from the same unfoldings, which take most of the time.
CHAINS_PER_START = 5


class Pair(NamedTuple):
    """A result, with itself and its prediction as plain samples."""

    result: ids.Result
    spectrum: Plain
    prediction: Plain | None


def random_axis(rng, name, bins, flow):
    kind = str(rng.choice(["regular", "variable", "integer", "category"]))
    under, over = (bool(side) for side in rng.random(2) < 0.7)
    sides = {"underflow": under, "overflow": over, "name": name}
    if kind == "category":
        labels = list("pqrst" if rng.random() < 0.5 else (7, 3, 11, 5, 2))[:bins]
        category = hist.axis.StrCategory if labels[0] == "p" else hist.axis.IntCategory
        axis = category(labels, name=name, overflow=over)
        return axis, plain.Axis(name, kind, tuple(labels), False, over and flow)
    axis = {
        "regular": hist.axis.Regular(bins, 1, 1 + 2.5 * bins, **sides),
        "variable": hist.axis.Variable(np.cumsum(rng.uniform(0.5, 3, bins + 1)), **sides),
        "integer": hist.axis.Integer(2, 2 + bins, **sides),
    }[kind]
    return axis, plain.Axis(name, kind, tuple(axis.edges), under and flow, over and flow)


def as_systematic(kind, members):
    if kind in ("one-sided", "up/down"):
        return members[0] if kind == "one-sided" else tuple(members)
    return ids.VariationSet(members, combine=kind)


def assert_near(found, expected, scale, tolerance, what):
    assert np.shape(found) == np.shape(expected), what
    assert (np.abs(found - expected) <= tolerance * scale).all(), (what, found, expected)


class Chain:
    """Several channels, which go through the same steps so that they can meet in formulas."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.done, self.flow = [], bool(rng.random() < 0.5)
        count = rng.integers(1, 4)
        bins = rng.integers(2, [6, 4, 3][count - 1], count)
        axes = [random_axis(rng, n, int(b), self.flow) for n, b in zip("xyz", bins, strict=False)]
        self.axes, self.plain_axes = zip(*axes, strict=True)
        self.shape = tuple(axis.size for axis in self.plain_axes)
        self.rows, self.theory_rows = Rows(), Rows()
        self.has_replicas, self.may_combine = rng.random(2) < [0.25, 0.6]
        self.may_combine &= not self.has_replicas
        kinds = [kind for kind in MEMBERS if kind != "envelope" or not self.may_combine]
        self.kinds = {f"s{n}": str(rng.choice(kinds)) for n in range(rng.integers(0, 3))}
        self.true = rng.uniform(1e6, 3e6, self.shape).ravel()
        if rng.random() < 0.25:
            self.true[rng.integers(self.true.size)] = 0
        # What has happened to the channels.
        self.unit, self.is_shape, self.is_curved, self.overlap = False, False, False, False
        self.free_factors, self.is_gaussian = 0, True
        self.pairs = self._with_predictions(self._unfolded(int(rng.choice([2, 4], p=[0.7, 0.3]))))

    def histogram(self, values, axes=None, flow=None):
        filled = hist.Hist(*(axes or self.axes), storage=hist.storage.Weight())
        view = filled.view(flow=self.flow if flow is None else flow)
        view.value = view.variance = np.reshape(values, view.shape)
        return filled

    def _unfolded(self, channels):
        rng, size, rows, filled = self.rng, self.true.size, self.rows, self.true > 0
        varied = {n: rows.add(f"systematic/{n}", k, MEMBERS[k]) for n, k in self.kinds.items()}
        seeds = [int(rng.integers(3)) if self.has_replicas else 0 for _ in range(channels)]
        paired = {seed: rows.add("data", "bootstrap", REPLICAS) for seed in set(seeds) - {0}}
        own = [paired[s] if s else rows.add("data", "statistical", size) for s in seeds]
        of_background = [rows.add("background/b", "statistical", size) for _ in seeds]
        reco = [type(a)(**arguments) for a, arguments in map(self._renamed, self.axes)]
        pairs = []
        for seed, data_rows, background_rows in zip(seeds, own, of_background, strict=True):
            folding = 0.6 * np.eye(size) + rng.uniform(0, 0.2 / size, (size, size))
            folding *= np.outer(filled, filled)
            background = np.round(rng.uniform(0.1, 0.3) * self.true)
            data = rng.poisson(folding @ self.true + background).astype(float)
            samples = np.tile(data - background, (rows.count, 1)).astype(complex)
            samples[background_rows] -= 1j * TINY * np.diag(np.sqrt(background))
            measured = self.histogram(data)
            noise = rng.normal(0, np.sqrt(data), (REPLICAS, size)) if seed else np.diag(data**0.5)
            samples[data_rows] += 1j * TINY * noise
            if seed:
                measured = self._with_replicas(measured, data + noise, seed)
            systematics = {}
            for name, kind in self.kinds.items():
                if rng.random() < 0.8:
                    shifts = data * rng.normal(0, 1e-3, (MEMBERS[kind], size))
                    samples[varied[name]] += shifts
                    members = [ids.Variation(data=self.histogram(data + s)) for s in shifts]
                    systematics[name] = as_systematic(kind, members)
            matrix = self.histogram(folding * self.true, (*reco, *self.axes))
            response = ids.Response(
                matrix, truth=self.histogram(self.true), truth_axis="y", exact=True
            )
            result = ids.unfold(
                measured,
                response,
                ids.Inversion(),
                backgrounds={"b": self.histogram(background)},
                systematics=systematics,
                flow=self.flow,
            )
            unfolded = samples @ np.linalg.pinv(folding).T * filled
            pairs.append(
                Pair(result, Plain(unfolded.reshape(-1, *self.shape), self.plain_axes), None)
            )
        return pairs

    @staticmethod
    def _renamed(axis, flow=True):
        """The arguments for the same axis without a name, and perhaps without flow bins."""
        sides = {"overflow": axis.traits.overflow and flow}
        if not axis.traits.ordered:
            return axis, {"categories": list(axis), **sides}
        sides["underflow"] = axis.traits.underflow and flow
        if isinstance(axis, hist.axis.Variable):
            return axis, {"edges": axis.edges, **sides}
        if isinstance(axis, hist.axis.Integer):
            return axis, {"start": int(axis.edges[0]), "stop": int(axis.edges[-1]), **sides}
        return axis, {"bins": len(axis), "start": axis.edges[0], "stop": axis.edges[-1], **sides}

    def _with_replicas(self, measured, replicas, seed):
        """Millions of events would take too long to fill."""
        histogram = as_histogram(measured, "the data")
        padded = np.array([histogram.binning.padded(row, self.flow) for row in replicas])
        return replace(histogram, replicas=Replicas(values=padded, seed=seed)).to_hist()

    def _with_predictions(self, pairs):
        rng, size, rows = self.rng, self.true.size, self.theory_rows
        form = rng.choice(["none", "array", "histogram", "no flow", "empty flow", "inner array"])
        if form == "none":
            return pairs
        self.done.append(f"prediction as {form}")
        inner = tuple(slice(a.under, a.under + a.inner) for a in self.plain_axes)
        bare = [type(axis)(**self._renamed(axis, flow=False)[1]) for axis in self.axes]
        given = {
            "array": lambda values: values,
            "histogram": self.histogram,
            "no flow": lambda values: self.histogram(values[inner], bare, flow=False),
            "empty flow": lambda values: self.histogram(values[inner], flow=False),
            "inner array": lambda values: values[inner],
        }[form]
        known = np.full(self.shape, form in ("array", "histogram"))
        known[inner] = True
        known |= self.true.reshape(self.shape) == 0
        kind, statistical = str(rng.choice(list(MEMBERS)[:-1])), "array" not in form
        varied = rows.add("systematic/scale", kind, MEMBERS[kind])
        own = [rows.add("statistics", "statistical", size) for _ in pairs]
        predictions = []
        for statistical_rows in own[: 1 if self.may_combine else None]:
            values = self.true * rng.normal(1, 1e-3, size)
            samples = np.tile(values, (rows.count, 1)).astype(complex)
            samples[varied] *= rng.normal(1, 1e-3, (len(varied), size))
            samples[statistical_rows] += 1j * TINY * np.diag(np.sqrt(values)) * statistical
            samples = samples.reshape(-1, *self.shape)
            band = {"scale": as_systematic(kind, [given(each.real) for each in samples[varied]])}
            theory = ids.Prediction(
                given(samples[0].real), systematics=band, statistical=statistical
            )
            predictions.append((theory, Plain(np.where(known, samples, np.nan), self.plain_axes)))
        return [
            Pair(pair.result.with_predictions({"p": theory}), pair.spectrum, samples)
            for pair, (theory, samples) in zip(pairs, predictions * len(pairs), strict=False)
        ]

    @property
    def first(self):
        return self.pairs[0].spectrum

    @property
    def spectra(self):
        return [each for pair in self.pairs for each in pair[1:] if each is not None]

    def step(self, name, of_result, of_plain, of_prediction=None):
        """Returns whether it was done. What the manual refuses must be refused."""
        try:
            expected = [of_plain(pair.spectrum) for pair in self.pairs]
            predictions = [
                pair.prediction
                and (of_prediction or (lambda p, _: of_plain(p)))(pair.prediction, new)
                for pair, new in zip(self.pairs, expected, strict=True)
            ]
            lacking = np.isnan(predictions[0].values) if predictions[0] else np.zeros(1, bool)
            is_constant = (expected[0].samples == expected[0].samples[0]).all(axis=0)
            if lacking.any() and (lacking | is_constant).all():
                raise Refused
        except Refused:
            self.done.append(f"refusal of {name}")
            with pytest.raises(ids.UnfoldingError):
                of_result(self.pairs[0].result)
            return False
        self.done.append(name)
        results = [of_result(pair.result) for pair in self.pairs]
        self.pairs = list(map(Pair, results, expected, predictions))
        return True

    def scale(self):
        factor = self.rng.uniform(
            0.5, 2, self.first.values.shape if self.rng.random() < 0.5 else None
        )
        self.step("scaled", lambda r: r.scaled(factor), lambda p: p.scaled(factor))

    def cross_section(self):
        if self.first.power == 1 and not self.unit:
            self.unit = self.step(
                "cross_section", lambda r: r.cross_section(8), lambda p: p.scaled(1 / 8)
            )

    def per_bin_width(self):
        self.step("per_bin_width", lambda r: r.per_bin_width(), Plain.per_bin_width)

    def normalize(self):
        def prediction(old, shape):
            return old.normalized((shape.values * shape.widths)[~np.isnan(old.values)].sum())

        if all(self._is_positive(each.values) for each in self.spectra):
            self.step("normalized", lambda r: r.normalized(), Plain.normalized, prediction)
            self.is_shape, self.unit = True, True
            lacking = any(np.isnan(each.values).any() for each in self.spectra)
            self.free_factors = int(lacking) if self.free_factors < 2 else 2

    @staticmethod
    def _is_positive(values):
        return np.nanmin(values) >= 0 and np.nanmax(values) > 0

    def rebin(self):
        rng, marks = self.rng, []
        if not self.first.axes[0].name:
            return
        for axis in self.first.axes:
            least = 1 if axis.kind == "category" else 2
            chosen = rng.permutation(len(axis.marks))[: rng.integers(least, len(axis.marks) + 1)]
            order = chosen if axis.kind == "category" else sorted(chosen)
            marks.append([axis.marks[n] for n in order] if rng.random() < 0.7 else None)
        self.step("rebin", lambda r: r.rebin(marks), lambda p: p.rebin(marks, self.flow))

    def project(self):
        rng, axes = self.rng, self.first.axes
        numbers = rng.permutation(len(axes))[: rng.integers(1, len(axes) + 1)].tolist()
        given = [axes[n].name if axes[n].name and rng.random() < 0.5 else n for n in numbers]
        self.step("project", lambda r: r.project(*given), lambda p: p.project(numbers))

    def moment(self):
        rng = self.rng
        number, order = int(rng.integers(len(self.first.axes))), int(rng.integers(1, 4))
        axis, central = self.first.axes[number], order > 1 and rng.random() < 0.5
        free = axis.kind == "category" or rng.random() < 0.3
        centers = np.cumsum(rng.uniform(1, 2, axis.inner)) if free else None
        contents = [each.along(number)[0].real for each in self.spectra]
        # A single filled bin has no error but that of rounding.
        several = all((np.count_nonzero(each, axis=-1) > 1).all() for each in contents)
        if axis.name and several and all(map(self._is_positive, contents)):
            done = self.step(
                "moment",
                lambda r: r.moment(order, number, central=central, centers=centers),
                lambda p: p.moment(order, number, central, centers),
            )
            self.free_factors *= 2 if done else 1

    def group(self):
        if self.pairs[0].result.shifts and all(pair.result.shifts for pair in self.pairs):
            self.step("grouped", lambda r: r.grouped({"all": "s*"}), lambda p: p)

    def with_number(self):
        rng, first = self.rng, self.first
        symbol, on_the_left = str(rng.choice(list(OPERATORS))), rng.random() < 0.4
        size = np.abs(first.values).max() if symbol in "+-" else rng.choice([-1, 1])
        number = size * rng.uniform(0.1, 0.3, first.values.shape if rng.random() < 0.4 else None)
        inverts = symbol == "/" and on_the_left
        if inverts and (first.power is None or not self._can_divide()):
            return
        power, order = -first.power if inverts else first.power, -1 if on_the_left else 1

        def of_plain(spectrum):
            new = plain.calculated(symbol, *(spectrum, number)[::order], power)
            is_scaling = symbol in "*/" and size > 0 and not inverts
            return replace(new, recipe=None) if is_scaling and not spectrum.recipe else new

        self.step(f"number {symbol}", lambda r: OPERATORS[symbol](*(r, number)[::order]), of_plain)
        self.is_curved |= inverts
        self.free_factors *= 2 if symbol in "+-" else 1

    def _can_divide(self):
        """Whether no denominator comes near 0, unless it is exactly so."""
        for each in self.spectra:
            known = each.samples[:, ~np.isnan(each.values)]
            moves = np.abs(known.real - known[0].real) + np.abs(known.imag) / TINY
            if not known[0].any() or (moves > 0.02 * np.abs(known[0])).any():
                return False
        return True

    def formula(self):
        rng, power = self.rng, self.first.power
        symbol = str(rng.choice([*OPERATORS, "asymmetry", "times a ratio"]))
        can_divide = symbol in "+-*" or self._can_divide()
        # A prediction that all channels share would cancel to rounding errors.
        cancels = self.may_combine and self.pairs[0].prediction and symbol not in "+*"
        if len(self.pairs) < 2 or not can_divide or cancels or abs(power or 0) > 2:
            return
        if symbol == "asymmetry" and not all(self._is_positive(s.values) for s in self.spectra):
            return
        if power is None and symbol not in "+-/":
            return

        def of_results(a, b):
            special = {"asymmetry": lambda: (a - b) / (a + b), "times a ratio": lambda: a / b * a}
            return special.get(symbol, lambda: OPERATORS[symbol](a, b))()

        def of_plain(a, b):
            if symbol == "asymmetry":
                above, below = (plain.calculated(sign, a, b, power) for sign in "-+")
                return plain.calculated("/", above, below, 0)
            if symbol == "times a ratio":
                return plain.calculated("*", plain.calculated("/", a, b, 0), a, power)
            return plain.calculated(
                symbol, a, b, {"*": 2 * (power or 0), "/": 0}.get(symbol, power)
            )

        partners = list(zip(self.pairs[::2], self.pairs[1::2], strict=True))
        if len(self.pairs) == 2 and not self.overlap and symbol in ("-", "/", "times a ratio"):
            partners, self.overlap = [*partners, partners[0][::-1]], True
        elif self.overlap and symbol in ("+", "*", "times a ratio"):
            # Such as (a - b) + (b - a), of which nothing is left.
            return
        elif self.overlap and "formula -" in self.done and symbol != "-":
            return
        self.done.append(f"formula {symbol}")
        self.is_gaussian &= symbol != "*" or self._can_divide()
        self.pairs = [
            Pair(
                of_results(a.result, b.result),
                of_plain(a.spectrum, b.spectrum),
                a.prediction and of_plain(a.prediction, b.prediction),
            )
            for a, b in partners
        ]
        self.is_curved |= symbol not in "+-"
        self.free_factors *= 2

    def combine(self):
        if (
            len(self.pairs) < 2
            or self.overlap
            or not self.may_combine
            or self.first.values.size < 2
        ):
            return
        if (self.is_shape and (self.is_curved or self.first.power != 1)) or self.free_factors > 1:
            return
        if not self.is_gaussian:
            return
        self.done.append("combine")
        groups = [self.pairs] if self.rng.random() < 0.5 else [self.pairs[:2], self.pairs[2:]]
        self.pairs = [self._combined(group) for group in groups if group]

    def _combined(self, group):
        result = ids.combine({f"m{n}": pair.result for n, pair in enumerate(group)})
        spectra = [pair.spectrum for pair in group]
        mean, consistency, matrices = plain.combined(
            spectra, self.rows, rescaling=not self.is_shape
        )
        assert result.consistency[:2] == pytest.approx(consistency, rel=1e-4, abs=1e-6)
        assert sum(result.weights.values()) == pytest.approx(np.ones(mean.values.shape))
        values = mean.values.ravel()
        clear = values**2 > 10 * self.rows.covariance(mean.samples).diagonal()
        for found, matrix in zip(result.weights.values(), matrices, strict=True):
            if not self.is_shape:
                expected = (matrix @ values)[clear] / values[clear]
                assert found.ravel()[clear] == pytest.approx(expected, abs=1e-4)
        prediction = group[0].prediction
        if prediction and self.free_factors and np.isnan(prediction.values).any():
            widths = mean.widths * ~np.isnan(prediction.values)
            level = (mean.values * widths).sum() / np.nansum(prediction.values * widths)
            prediction = replace(prediction, samples=prediction.samples * level)
        return Pair(result, mean, prediction)

    def write_and_read(self):
        self.done.append("file")
        path, pair = self.folder / "chain.root", self.pairs[0]
        ids.write_root(path, pair.result, overwrite=True)
        read = ids.read_result(path)
        assert str(read) == str(pair.result)
        np.testing.assert_equal(dict(read.weights or {}), dict(pair.result.weights or {}))
        self.pairs[0] = pair._replace(result=read)

    def run(self):
        moves = {
            self.scale: 2,
            self.cross_section: 1,
            self.per_bin_width: 2,
            self.normalize: 3,
            self.rebin: 4,
            self.project: 2,
            self.moment: 1,
            self.group: 0.5,
            self.with_number: 2,
            self.formula: 5,
            self.combine: 4,
            self.write_and_read: 0.3,
        }
        chances = np.array(list(moves.values())) / sum(moves.values())
        for move in self.rng.choice(list(moves), self.rng.integers(3, 9), p=chances):
            before = self.pairs
            move()
            if self.is_shape and self.rows.covariance(self.first.samples).max() < 1e-24:
                # The whole area is in one bin. From here on there would be only rounding errors.
                assert self.pairs[0].result.values == pytest.approx(self.first.values, abs=1e-12)
                return
            if self.pairs is not before:
                self.compare(self.pairs[0])
        for pair in self.pairs:
            self.compare(pair)
            self.compare_chi2(pair)
        self.compare_cross_covariance()

    def _errors(self, rows, spectrum):
        """With a floor for what is only rounding."""
        errors = np.sqrt(np.nan_to_num(rows.covariance(spectrum.samples).diagonal()))
        return errors + 1e-6 * np.nanmax(np.abs(spectrum.values)) + 1e-4 * errors.max() + 1e-300

    @property
    def tolerance(self):
        """Replicas go through a step whole, and here through its derivative."""
        return 0.03 if self.has_replicas else 1e-4

    def compare(self, pair):
        result, spectrum, prediction = pair
        errors = self._errors(self.rows, spectrum)
        assert_near(
            result.values, spectrum.values, errors.reshape(spectrum.values.shape), 1e-4, "values"
        )
        assert_near(result.hist.values(flow=self.flow), result.values, 0, 0, "hist")
        expected = self.rows.covariance(spectrum.samples)
        assert_near(result.covariance, expected, np.outer(errors, errors), self.tolerance, "total")
        for source in result.covariances.keys() & self.rows.sources.keys():
            expected = self.rows.covariance(spectrum.samples, sources=[source])
            found = result.covariances[source]
            assert_near(found, expected, np.outer(errors, errors), self.tolerance, source)
        assert list(result.predictions) == ["p"] * bool(prediction)
        if prediction:
            found, errors = result.predictions["p"], self._errors(self.theory_rows, prediction)
            values = np.nan_to_num(prediction.values)
            assert_near(found.values, values, errors.reshape(values.shape), 1e-4, "prediction")
            expected = np.nan_to_num(self.theory_rows.covariance(prediction.samples))
            assert_near(found.covariance, expected, np.outer(errors, errors), 1e-4, "band")

    def compare_chi2(self, pair):
        """Repeated experiments judge what has no closed form: replicas, and bent constraints."""
        result, spectrum, prediction = pair
        if self.has_replicas or (
            self.is_shape and (self.is_curved or "envelope" in self.kinds.values())
        ):
            return
        if not self.is_gaussian:
            # A product of values near 0.
            return
        covariance = self.rows.covariance(spectrum.samples)
        errors, values = np.sqrt(covariance.diagonal()), spectrum.values.ravel()
        if not errors.any() or ((errors > 0) & (errors < 1e-7 * np.abs(values).max())).any():
            return
        patterns = np.vstack([self.rows.patterns(spectrum.samples, s) for s in self.rows.sources])
        residual = self.rng.normal(size=len(patterns)) @ patterns
        expected = plain.chi2(residual, covariance)
        assert result.chi2(values - residual)[:2] == pytest.approx(expected, rel=1e-4, abs=1e-6)
        self.done.append("chi2")
        if not is_composite(result) and "moment" not in self.done:
            # Inversion has no bias, so smearing must change nothing.
            smeared = result.chi2(values - residual, smeared=True)
            assert smeared[:2] == pytest.approx(expected, rel=1e-3, abs=1e-5)
            self.done.append("smeared chi2")
        if prediction and self.free_factors < 2:
            residual, free = values - prediction.values.ravel(), prediction.values.ravel()
            covariance = covariance + self.theory_rows.covariance(prediction.samples)
            if np.count_nonzero(np.nan_to_num(free)) > 1:
                expected = plain.chi2(residual, covariance, free if self.free_factors else None)
                assert result.chi2("p")[:2] == pytest.approx(expected, rel=1e-3, abs=1e-5)
                self.done.append("chi2 of the prediction")

    def compare_cross_covariance(self):
        a, b = self.pairs[0], self.pairs[-1]
        expected = self.rows.covariance(a.spectrum.samples, b.spectrum.samples)
        scale = np.outer(*(self._errors(self.rows, each.spectrum) for each in (a, b)))
        found = ids.cross_covariance(a.result, b.result)
        assert_near(found, expected, scale, self.tolerance, "cross covariance")


@lru_cache(maxsize=1)
def _start(seed):
    return Chain(seed)


def run_chain(seed, folder):
    """Raises at the first difference, and else returns what was done."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ids.UnfoldingWarning)
        chain = copy(_start(seed // CHAINS_PER_START))
        chain.rng, chain.folder = np.random.default_rng([seed, 1]), folder
        chain.pairs, chain.done = list(chain.pairs), list(chain.done)
        try:
            chain.run()
        except BaseException as error:
            error.add_note(f"Seed {seed}, flow={chain.flow}: {', '.join(chain.done)}")
            raise
    return chain.done


def main(first, count):
    tally, failures = Counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            try:
                tally.update(run_chain(seed, Path(folder)))
            except (Exception, pytest.fail.Exception) as error:
                failures += 1
                print(*getattr(error, "__notes__", [seed]), f"\n    {error!r:.300}", flush=True)
    print(", ".join(f"{name}: {times}" for name, times in sorted(tally.items())))
    print(f"{failures} of {count} chains differ.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
