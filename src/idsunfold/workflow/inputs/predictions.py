"""Reading the predictions of a result, with their bands."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from idsunfold.errors import UnfoldingError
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
        if section is None:
            continue
        own = replace(loader, file=section.file)
        bands: dict[str, object] = {}
        with at(where("predictions", name)):
            nominal = own.histogram(section)
            for number, entry in enumerate(section.systematics):
                with at(where("predictions", name, "systematics", number)):
                    for source in entry.name:
                        if source in bands:
                            raise UnfoldingError(f"There is already a {source!r}. Rename one.")
                        bands[source] = _band(entry, source, section, own)
            predictions[name] = Prediction(
                nominal, systematics=bands, statistical=section.statistical
            )
    return predictions


def _band(entry: BandSection, name: str, nominal: PredictionSection, loader: Loader) -> object:
    if entry.source is None:
        return entry.normalization
    curves = [
        replace(loader, values={**loader.values, **values}).histogram(merged(nominal, entry.source))
        for values in variations(entry, name)
    ]
    if entry.members:
        return VariationSet(curves, combine=entry.combine)
    return curves if len(curves) == 2 else curves[0]
