import numpy as np
import pytest

import idsunfold as ids

pytestmark = pytest.mark.root


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("storage", "CSILFD")
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_every_storage_type(root, tmp_path, ndim, storage, weighted):
    limits = [value for bins in (4, 3, 2)[:ndim] for value in (bins, 0.0, 1.0)]
    made = getattr(root, f"TH{ndim}{storage}")("h", "title;x_{1};y;z", *limits)
    if weighted:
        made.Sumw2()
    for point in np.random.default_rng(0).uniform(-0.2, 1.2, (60, ndim)):
        made.Fill(*point, 2.0 if weighted else 1.0)
    with root.TFile.Open(str(tmp_path / "in.root"), "recreate") as file:
        file.WriteObject(made, "h")

    read = ids.read_hist(f"{tmp_path}/in.root:h")
    assert (read.label, read.axes[0].label) == ("title", "x_{1}")
    assert read.values(flow=True).sum() == 60 * (1 + weighted)
    for place, value in np.ndenumerate(read.values(flow=True)):
        assert value == made.GetBinContent(*place)
        assert read.variances(flow=True)[place] == pytest.approx(made.GetBinError(*place) ** 2)
