import warnings
from pathlib import Path

import numpy as np
import pytest
import uproot

import idsunfold as ids

COMMON = """
version: 1
observables: {x: {reco: x, truth: true_x, edges: [0, 1, 2]}}
defaults: {observables: x, method: inversion, toys: 20}
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tree():
    """Writes events that all stay within range. `books` are further objects of the file."""

    def tree(name, count, books=(), **branches):
        rng = np.random.default_rng(list(name.encode()))
        true = rng.uniform(0.05, 1.95, count)
        columns = {"true_x": true, "x": true + rng.uniform(-0.05, 0.05, count)}
        columns |= {"u": (np.arange(count) + 0.5) / count, "event": np.arange(count)}
        columns |= {
            key: np.resize(np.asarray(value, float), count) for key, value in branches.items()
        }
        with uproot.recreate(f"{name}.root") as file:
            file.mktree("Events", columns)
            for key, book in dict(books).items():
                if isinstance(book, dict):
                    file.mktree(key, {name: np.array(value) for name, value in book.items()})
                else:
                    file[key] = np.array(book, float), np.arange(len(book) + 1.0)

    return tree


@pytest.fixture
def run():
    """Gives the results, and the text of each warning by its code."""

    def run(text, **options):
        Path("a.yaml").write_text(COMMON + text, "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ids.UnfoldingWarning)
            results = ids.run_analysis("a.yaml", overwrite=True, **options)
        said = {}
        for warning in caught:
            said[warning.message.code] = said.get(warning.message.code, "") + str(warning.message)
        return results, said

    return run
