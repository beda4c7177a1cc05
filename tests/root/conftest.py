import warnings

import pytest


@pytest.fixture(scope="session")
def root():
    """Real ROOT. These tests fail without it, so that a broken install cannot pass for a skip."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import ROOT

        ROOT.gROOT.SetBatch(True)
        ROOT.TH1.AddDirectory(False)
    return ROOT
