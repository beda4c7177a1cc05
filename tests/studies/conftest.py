import pickle

import pytest

from idsunfold.analysis import measurement
from idsunfold.core.fit.reweighting import reweight

FITS = {}


@pytest.fixture(autouse=True)
def fit_once(monkeypatch):
    """Many tests fit the same inputs, which always gives the same. `monkeypatch.undo` ends this."""

    def remembered(observation):
        key = pickle.dumps([getattr(part, "dense", part) for part in vars(observation).values()])
        if key not in FITS:
            FITS[key] = reweight(observation)
        return FITS[key]

    monkeypatch.setattr(measurement, "reweight", remembered)
