"""Warnings and notes: their codes, and how they reach the user."""

import ast
import pickle
import re

import numpy as np
import pytest
from helpers import PROJECT, histogram, quiet, toy

import idsunfold as ids
from idsunfold.codes import NOTES, WARNINGS
from idsunfold.results.result import remarks_of


def raised(function, *arguments, **options):
    with pytest.warns(ids.UnfoldingWarning) as caught:
        function(*arguments, **options)
    return caught


def without_errors():
    case = toy()
    return histogram(case.data), ids.Response(histogram(case.matrix, variances=0 * case.matrix))


def test_the_tables_have_the_codes_that_are_used_and_no_others():
    used = {
        ast.literal_eval(node.args[0])
        for path in (PROJECT / "src").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("Remark", "say")
        if node.args and ast.unparse(node) != "Remark(code, text, subject)"
    }
    assert sorted(used) == sorted([*WARNINGS, *NOTES])
    tables = (PROJECT / "docs" / "warnings.md").read_text("utf-8").split("###")[1:]
    listed = [set(re.findall(r"^\| `(.+?)` \| .+ \| .+ \|$", table, re.M)) for table in tables]
    assert listed == [set(WARNINGS), set(NOTES)]


def test_a_warning_pickles_with_its_code():
    (caught,) = raised(ids.hist_from_arrays, [1, np.nan], bins=[0, 2])
    copy = pickle.loads(pickle.dumps(caught.message))
    assert (copy.code, str(copy)) == ("not-a-number", str(caught.message))
    assert ids.UnfoldingWarning("text").code == "other"


def test_a_warning_points_at_the_users_line():
    zero = ids.unfold(*toy().inputs, toys=20).scaled([0] + [1] * (len(toy().data) - 1))
    for caught in (
        raised(ids.unfold, *without_errors(), toys=20),
        raised(ids.tune, *without_errors(), ids.Bayes()),
        raised(ids.hist_from_arrays, [1, np.nan], bins=[0, 2]),
        raised(lambda: 1 / zero),
    ):
        assert {warning.filename for warning in caught} == {__file__}


def test_files_keep_the_codes(tmp_path):
    data, response = without_errors()
    result = quiet(ids.unfold, data, response, toys=20)
    results = {"result": result, "ratio": quiet(lambda: 1 / (result - result))}
    ids.write_root(tmp_path / "a.root", {"response": response, **results})
    for name, own in results.items():
        assert remarks_of(ids.read_result(tmp_path / "a.root", directory=name)) == remarks_of(own)
    assert "small-denominator" in [remark.code for remark in remarks_of(results["ratio"])]
    fresh, stored = (
        [(w.message.code, str(w.message)) for w in raised(ids.unfold, data, own, toys=20)]
        for own in (response, ids.read_response(f"{tmp_path}/a.root:response"))
    )
    assert stored == fresh
    assert fresh[0][0] == "response-errors"


def test_systematics_share_a_warning():
    bare = {name: ids.Response(toy(seed).response.matrix) for name, seed in (("a", 2), ("b", 3))}
    result = quiet(ids.unfold, *toy().inputs, systematics=bare, toys=20)
    (text,) = [text for text in result.warnings if "misses" in text]
    assert text.startswith("Systematic 'a', 'b': The nominal response has")


def test_systematics_that_lose_different_bins_each_say_so():
    def response(lost=()):
        matrix = np.diag([0.0 if n in lost else 1e4 for n in range(4)])
        return ids.Response(histogram(matrix), truth=histogram([1e4] * 4), truth_axis="y")

    systematics = {"a": response([1]), "b": response([3])}
    result = quiet(ids.unfold, histogram([100] * 4), response(), systematics=systematics, toys=20)
    for name, number in (("a", 1), ("b", 3)):
        start = f"Systematic '{name}': The result is set to 0 in truth bin {number}"
        assert any(text.startswith(start) for text in result.warnings)
