"""Which figure an object's `plot` method draws."""

from typing import Any

from idsunfold.plot.spectra import spectrum


def draw(thing: Any, *arguments: Any, **options: Any) -> Any:
    return spectrum(thing, *arguments, **options)
