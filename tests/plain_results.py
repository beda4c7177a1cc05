"""What docs/results.md promises, in plain NumPy. It shares no code with the package.

A spectrum is a stack of samples, and each step is done to all of them alike. Row 0 is the nominal
one, and each variation of a systematic has a row. A statistical error has one row for each of its
independent patterns, which is added as a tiny imaginary part: after any formula, the imaginary
part is the pattern times the derivative. NaN stands for a bin that a prediction does not have.
"""

from dataclasses import dataclass, replace

import numpy as np

TINY = 1e-30


class Rows:
    """Which rows belong to which source, and how they make a covariance."""

    def __init__(self):
        self.count, self.sources = 1, {}

    def add(self, source, kind, count):
        rows = np.arange(self.count, self.count + count)
        self.count += count
        self.sources.setdefault(source, []).append((kind, rows))
        return rows

    def patterns(self, samples, source):
        """Rows whose outer products add up to the source's covariance."""
        flat, found = samples.reshape(len(samples), -1), []
        for kind, rows in self.sources[source]:
            shifts = flat[rows].real - flat[0].real
            if kind in ("statistical", "bootstrap"):
                shifts = flat[rows].imag / TINY
            if kind in ("replicas", "bootstrap"):
                shifts = (shifts - shifts.mean(axis=0)) / np.sqrt(len(rows) - 1)
            elif kind == "up/down":
                shifts = shifts / np.sqrt(2)
            elif kind == "hessian-pairs":
                shifts = (shifts[::2] - shifts[1::2]) / 2
            elif kind == "envelope":
                up, down = np.maximum(shifts, 0).max(axis=0), np.minimum(shifts, 0).min(axis=0)
                shifts = shifts * np.sqrt(divided((up**2 + down**2) / 2, (shifts**2).sum(axis=0)))
            found.append(shifts)
        return np.vstack(found)

    def covariance(self, first, second=None, sources=None):
        second = first if second is None else second
        return sum(
            self.patterns(first, source).T @ self.patterns(second, source)
            for source in (self.sources if sources is None else sources)
        )


def divided(a, b):
    """A denominator of 0 gives 0."""
    with np.errstate(invalid="ignore"):
        return a / np.where(b == 0, 1, b) * (b != 0)


@dataclass(frozen=True)
class Axis:
    name: str
    #: "regular", "variable", "integer" or "category".
    kind: str
    #: The edges, or the labels of a category axis.
    marks: tuple
    #: The flow bins that are in use.
    under: bool
    over: bool

    @property
    def inner(self):
        return len(self.marks) - (self.kind != "category")

    @property
    def size(self):
        return self.under + self.inner + self.over

    @property
    def widths(self):
        inner = np.ones(self.inner) if self.kind == "category" else np.diff(self.marks)
        return np.array([1] * self.under + list(inner) + [1] * self.over)

    @property
    def centers(self):
        edges = np.array(self.marks)
        return edges[:-1] if self.kind == "integer" else (edges[1:] + edges[:-1]) / 2

    def rebinned(self, marks, flow):
        """The new axis, and the new bin of each old one or None."""
        if self.kind == "category":
            new = replace(self, marks=tuple(marks))
            places = [marks.index(m) if m in marks else len(marks) for m in self.marks]
            places += [len(marks)] * self.over
        else:
            whole = self.kind == "integer" and set(np.diff(marks)) == {1}
            new = Axis(self.name, "integer" if whole else "variable", tuple(marks), flow, flow)
            lows = [-np.inf] * self.under + list(self.marks[: self.inner + self.over])
            places = [sum(low >= edge for edge in marks) - 1 + flow for low in lows]
        return new, [place if 0 <= place < new.size else None for place in places]


class Refused(Exception):
    """The manual says that this is refused."""


@dataclass(frozen=True)
class Plain:
    samples: np.ndarray
    axes: tuple
    per_width: bool = False
    #: 1 for contents, 0 for a ratio, 2 for a product, None for a moment.
    power: int | None = 1
    #: The operator and the operands, if the bins do not add up.
    recipe: tuple | None = None

    @property
    def values(self):
        return self.samples[0].real

    @property
    def widths(self):
        widths = np.ones(())
        for axis in self.axes:
            widths = np.multiply.outer(widths, axis.widths)
        return widths if self.per_width else np.ones(widths.shape)

    def scaled(self, factor):
        recipe = self.recipe and ("*", self, factor)
        return replace(self, samples=self.samples * factor, recipe=recipe)

    def per_bin_width(self):
        if self.per_width or self.power != 1:
            raise Refused
        density = replace(self, per_width=True)
        return density.scaled(1 / density.widths)

    def normalized(self, area=1.0):
        areas = np.nansum(self.samples * self.widths, axis=tuple(range(1, self.samples.ndim)))
        samples = (self.samples.T / areas).T * area
        return replace(self, samples=samples, power=1, recipe=None)

    def regrouped(self, axes, new_bin):
        """`new_bin` takes the index of an old bin to that of a new one, which may hold None."""
        pairs = [(old, new_bin(old)) for old in np.ndindex(self.values.shape)]
        pairs = [(old, new) for old, new in pairs if None not in new]
        merges = len({new for _, new in pairs}) < len(pairs)

        def added(samples):
            sums = np.zeros((len(samples), *(axis.size for axis in axes)), dtype=samples.dtype)
            for old, new in pairs:
                sums[:, *new] += samples[:, *old]
            return sums

        def again(operand):
            if isinstance(operand, Plain):
                return operand.regrouped(axes, new_bin)
            if np.ndim(operand) and merges:
                raise Refused
            return added(operand[None])[0] if np.ndim(operand) else operand

        if self.recipe:
            operator, left, right = self.recipe
            return calculated(operator, again(left), again(right), self.power)
        if self.power != 1:
            if merges:
                raise Refused
            return replace(self, axes=axes, samples=added(self.samples))
        new = replace(self, axes=axes)
        return replace(new, samples=added(self.samples * self.widths) / new.widths)

    def rebin(self, marks, flow):
        changes = [
            (axis, range(axis.size)) if own is None else axis.rebinned(own, flow)
            for axis, own in zip(self.axes, marks, strict=True)
        ]
        axes, places = zip(*changes, strict=True)
        return self.regrouped(
            axes, lambda old: tuple(p[i] for p, i in zip(places, old, strict=True))
        )

    def project(self, numbers):
        axes = tuple(self.axes[n] for n in numbers)
        return self.regrouped(axes, lambda old: tuple(old[n] for n in numbers))

    def along(self, number):
        """The contents with one axis last, and without its flow bins."""
        axis = self.axes[number]
        contents = np.moveaxis(self.samples * self.widths, number + 1, -1)
        return contents[..., axis.under : axis.under + axis.inner]

    def moment(self, order, number, central, centers):
        if self.power != 1:
            raise Refused
        contents, x = self.along(number), self.axes[number].centers if centers is None else centers
        shares = divided(contents, contents.sum(axis=-1, keepdims=True))
        origin = (shares * x).sum(axis=-1, keepdims=True) if central else 0
        moments = (shares * (x - origin) ** order).sum(axis=-1)
        axes = tuple(axis for n, axis in enumerate(self.axes) if n != number)
        if not axes:
            (old,) = self.axes
            ends = (0, old.inner) if old.kind == "category" else (old.marks[0], old.marks[-1])
            moments, axes = moments[:, None], (Axis("", "variable", ends, False, False),)
        return Plain(moments, axes, power=None)


def calculated(operator, left, right, power):
    a, b = (each.samples if isinstance(each, Plain) else each for each in (left, right))
    samples = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": divided}[operator](a, b)
    spectra = [each for each in (left, right) if isinstance(each, Plain)]
    per_width = power != 0 and any(each.per_width for each in spectra)
    recipe = None if power == 1 else (operator, left, right)
    return Plain(samples, spectra[0].axes, per_width, power, recipe)


def inverse(covariance):
    """The pseudo-inverse, and the rank."""
    scale = divided(1, np.sqrt(covariance.diagonal()))
    sizes, patterns = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = sizes > 1e-11 * sizes.max()
    patterns = patterns[:, kept] * scale[:, None]
    return patterns / sizes[kept] @ patterns.T, kept.sum()


def combined(spectra, rows, *, rescaling):
    """Generalized least squares after Rao, which allows a singular covariance.

    Returns the mean, the χ² between the spectra with its ndf, and each one's matrix of weights.
    """
    stacked = np.hstack([each.samples.reshape(len(each.samples), -1) for each in spectra])
    values, size = stacked[0].real, spectra[0].values.size
    systematics = [source for source in rows.sources if source.startswith("systematic")]
    statistical = rows.covariance(stacked, sources=rows.sources.keys() - systematics)
    systematic = rows.covariance(stacked, sources=systematics)
    measured = (values != 0) | (statistical.diagonal() > 0)
    design = np.vstack([np.eye(size)] * len(spectra)) * measured[:, None]
    mean = divided(design.T @ values, design.sum(axis=0))
    for _ in range(20):
        relative = (values**2 > 9 * statistical.diagonal()) & (design @ mean * values > 0)
        factors = np.where(relative & rescaling, divided(design @ mean, values), 1)
        covariance = statistical + systematic * np.outer(factors, factors)
        scales = design.T @ covariance.diagonal()
        precision, rank = inverse(covariance + design * (scales + (scales == 0)) @ design.T)
        variance, parameters = inverse(design.T @ precision @ design)
        weights = variance @ design.T @ precision
        mean = weights @ values
    residual = values - design @ mean
    samples = (stacked @ weights.T).reshape(spectra[0].samples.shape)
    consistency = residual @ precision @ residual, rank - parameters
    return (
        replace(spectra[0], samples=samples, recipe=None),
        consistency,
        np.hsplit(weights, len(spectra)),
    )


def chi2(residual, covariance, free=None):
    """Over the bins that are not NaN, with any multiple of `free` allowed. Also the ndf."""
    known = ~np.isnan(residual)
    residual, (precision, rank) = residual[known], inverse(covariance[np.ix_(known, known)])
    if free is not None:
        free = free[known]
        residual = residual - free * (free @ precision @ residual) / (free @ precision @ free)
    return residual @ precision @ residual, rank - (free is not None)
