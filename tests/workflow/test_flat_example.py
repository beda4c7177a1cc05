"""The Z+jet example of release 0.2.0, which has no definitions, gives that release's numbers."""

import json
from pathlib import Path

import flat_zjet
from helpers import quiet
from numpy.testing import assert_allclose

import idsunfold as ids

FOLDER = Path(flat_zjet.__file__).parent


def test_values_and_systematic_errors(tmp_path):
    flat_zjet.write(tmp_path)
    # What the preset chooses may improve between releases. Replicas would only take time.
    text = (FOLDER / "zjet.yaml").read_text("utf-8").partition("\nresults:")[0]
    text = text.replace("{preset: auto}", "{name: bayes, iterations: 4}\n    toys: 0")
    (tmp_path / "zjet.yaml").write_text(text.replace("replicas: 1000", "replicas: 0"), "utf-8")
    results = quiet(ids.run_analysis, tmp_path / "zjet.yaml")
    for name, released in json.loads((FOLDER / "released.json").read_text("utf-8")).items():
        assert_allclose(results[name].values.ravel(), released.pop("values"), rtol=1e-6)
        for source, errors in released.items():
            ours = results[name].covariances[source].diagonal() ** 0.5
            assert_allclose(ours, errors, rtol=1e-6, atol=1e-12, err_msg=source)
