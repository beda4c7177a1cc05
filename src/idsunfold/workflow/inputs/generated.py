"""Predictions that are filled from the truth of a sample, with their bands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from idsunfold.errors import UnfoldingError
from idsunfold.results.comparison.prediction import Prediction
from idsunfold.workflow.file.document import Place, at
from idsunfold.workflow.file.entries import PREDICTIONS, Region, Role, SpectrumEntry, VariationEntry
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.patterns import variations
from idsunfold.workflow.file.schema.events import SampleSection
from idsunfold.workflow.file.schema.results import BandSection, PredictionSection
from idsunfold.workflow.file.schema.systematics import SystematicSection
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.predictions import band_of, bands_of
from idsunfold.workflow.inputs.samples import samples_of
from idsunfold.workflow.inputs.templates import Template, added_up, template_of


@dataclass(frozen=True)
class GeneratedPrediction:
    """It is in events, as the unfolded spectrum is, and goes through the same steps."""

    entry: SpectrumEntry
    role: Role
    section: PredictionSection
    nominal: list[Template]
    #: Each band, with the templates of each of its variations.
    bands: Mapping[str, tuple[BandSection, list[list[Template]]]]

    @classmethod
    def of(
        cls, entry: SpectrumEntry, name: str, section: PredictionSection, regions: Sequence[Region]
    ) -> "GeneratedPrediction":
        role, place = Role(PREDICTIONS, name), entry.place(PREDICTIONS, name)
        parts = _parts(entry, section, place)

        def templates(band: BandSection | None, variation: VariationEntry | None) -> list[Template]:
            own = parts
            if band and band.sum_of_weights:
                total = SampleSection.model_construct(sum_of_weights=band.sum_of_weights)
                own = [(where, merged(part, total)) for where, part in parts]
            samples = (samples_of(entry, role, region, variation, own) for region in regions)
            found = list(map(template_of, chain(*samples)))
            if {template.region for template in found} != set(regions):
                raise UnfoldingError("It has no part for some of the years or channels. Add one.")
            return found

        bands = {}
        for number, band, source in bands_of(
            section, lambda *keys: entry.where_is((*place, *keys))
        ):
            band_place = (*place, "systematics", number)
            varied = SystematicSection.model_construct(name=[source], reweight=band.reweight)
            with at(entry.where_is(band_place)):
                each = variations(band, source) if band.reweight else ()
                bands[source] = (
                    band,
                    [templates(band, VariationEntry(varied, band_place, v)) for v in each],
                )
        with at(entry.where_is(place)):
            return cls(entry, role, section, templates(None, None), bands)

    def templates(self) -> Iterator[Template]:
        yield from self.nominal
        for _, members in self.bands.values():
            yield from chain(*members)

    def built(self, cache: Cache | None) -> Prediction:
        bands = {
            name: band_of(band, [added_up(self.entry, self.role, own, cache) for own in members])
            for name, (band, members) in self.bands.items()
        }
        nominal = added_up(self.entry, self.role, self.nominal, cache)
        return Prediction(nominal, systematics=bands, statistical=self.section.statistical)


def _parts(
    entry: SpectrumEntry, section: PredictionSection, place: Place
) -> list[tuple[Place, SampleSection]]:
    with at(entry.where_is(place)):
        if not entry.section.observables:
            raise UnfoldingError("This is filled from a sample, so the spectrum needs observables.")
        parts, place = section.sample or [], (*place, "sample")
        if section.is_signal:
            parts, place = entry.analysis.samples.signal or [], ("samples", "signal")
        if not (parts and all(part.cross_section for part in parts)):
            raise UnfoldingError(
                "A prediction is absolute. Give its sample a cross_section and a sum_of_weights."
            )
    return [((*place, number), part) for number, part in enumerate(parts)]
