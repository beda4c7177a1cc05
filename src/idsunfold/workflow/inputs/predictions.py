"""Reading the predictions of a result, with their bands."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Hist
from idsunfold.results.comparison.prediction import Prediction
from idsunfold.results.variation_set import VariationSet
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.patterns import variations
from idsunfold.workflow.file.schema.results import BandSection, PredictionSection
from idsunfold.workflow.inputs.loading import Loader


def predictions_from(
    sections: Mapping[str, PredictionSection | None], loader: Loader, where: Callable[..., str]
) -> dict[str, Prediction]:
    predictions = {}
    for name, section in sections.items():
        if section is None or section.sample:
            continue
        own, bands = replace(loader, file=section.file), {}
        with at(where("predictions", name)):
            nominal = own.histogram(section)
            for number, band, source in bands_of(section, partial(where, "predictions", name)):
                with at(where("predictions", name, "systematics", number)):
                    bands[source] = band_of(band, _curves(band, source, section, own))
            predictions[name] = Prediction(
                nominal, systematics=bands, statistical=section.statistical
            )
    return predictions


def bands_of(
    section: PredictionSection, where: Callable[..., str]
) -> Iterator[tuple[int, BandSection, str]]:
    """Each name, after the number of its entry and that entry."""
    seen = set()
    for number, band in enumerate(section.systematics):
        for name in band.name:
            if name in seen:
                with at(where("systematics", number)):
                    raise UnfoldingError(f"There is already a {name!r}. Rename one.")
            seen.add(name)
            yield number, band, name


def band_of(entry: BandSection, curves: Sequence[object]) -> object:
    """As `Prediction` takes it."""
    if not curves:
        return entry.normalization
    if entry.members:
        return VariationSet(curves, combine=entry.combine)
    return curves if len(curves) == 2 else curves[0]


def _curves(
    entry: BandSection, name: str, nominal: PredictionSection, loader: Loader
) -> list[Hist]:
    if entry.source is None:
        return []
    return [
        replace(loader, values={**loader.values, **values}).histogram(merged(nominal, entry.source))
        for values in variations(entry, name)
    ]
