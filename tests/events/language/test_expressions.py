"""What expressions compute, and how bad ones are refused. tests/root compares them with ROOT."""

import math
import warnings

import awkward as ak
import numpy as np
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st

import idsunfold as ids
from idsunfold.events.language.functions import FUNCTIONS
from idsunfold.events.language.parser import Expression
from idsunfold.events.language.scope import Compiler
from idsunfold.events.loop.chunks import chunks
from idsunfold.events.program import Program
from idsunfold.events.trees.opening import opened_tree
from idsunfold.io.locate.sources import Location
from idsunfold.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

BRANCHES = {
    "n": np.array([1, 3, 200], dtype=np.uint8),
    "ok": np.array([True, False, True]),
    "bits": np.array([2**63 + 2**40 + 1, 8, 0], dtype=np.uint64),
    "score": np.array([0.3, 300, -1], dtype=np.float32),
    "square": np.arange(9.0).reshape(3, 3),
    "jet.pt": ak.Array([[5.0, 2.0], [], [7.0]]),
    "channel": ak.Array(["ee", "mumu", "ee"]),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("expressions") / "events.root"
    with uproot.recreate(path) as file:
        file.mktree("events", BRANCHES)
    return path


@pytest.fixture(scope="module")
def value(path):
    with opened_tree(Location(str(path), ""), "") as tree:

        def computed(text):
            program = Program()
            step = Compiler(program, [tree]).add(Expression.parse(text))
            (chunk,) = chunks([(0, 3)], 3)
            ((_, column),) = program.runner([step])(chunk)
            return np.ma.array(
                column.values, mask=column.present is not None and ~column.present
            ).tolist()

        yield computed


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("n - 2", [-1, 1, 198]),
        ("n * n / 2", [0.5, 4.5, 20000]),
        ("ok + ok", [2, 0, 2]),
        ("n > 1 && !ok || n == 1", [True, True, False]),
        ("not n > 1 or ok and False", [True, False, False]),
        ("!(n & 2)", [True, False, True]),
        ("(n & 2) == 2", [False, True, False]),
        ("(n > 1) & ~ok", [False, True, False]),
        ("1 < n <= 3", [False, True, False]),
        ("-n ** 2 // 1_0 % 7", [6, 6, 4]),
        ("2 ** 3 ** 2 + 1 << 1", 1026),
        ("where(ok, -n, pi > 3)", [-1, 1, -200]),
        ("n > 3 ? 0 : ok ? 1 : 2", [1, 2, 0]),
        ("where(len(jet.pt) > 1, jet.pt[1], -1)", [2, -1, -1]),
        ("np.sqrt(pow(n, 2))", [1, 3, 200]),
        ("max(n, 2)", [2, 3, 200]),
        ("jet.pt[0]", [5, None, 7]),
        ("jet.pt[-1]", [2, None, 7]),
        ("jet.pt[n - 1]", [5, None, None]),
        ("jet.pt[1] > 1 or n == 3", [True, True, False]),
        ("sum(jet.pt[jet.pt > 3]) + len(jet.pt)", [7, 0, 8]),
        ("max(jet.pt * n)", [5, None, 1400]),
        ("Max$(jet.pt) + Alt$(jet.pt[1], 10)", [7, 10, 17]),
        ("channel == 'ee'", [True, False, True]),
        # As many objects as events: the factor must go with the event.
        ("sum(square * n)", [3, 36, 4200]),
        ("bits >> 63", [1, 0, 0]),
        ("bits & (1 << 40 | 9)", [2**40 + 1, 8, 0]),
        ("bits % 2", [1, 0, 0]),
        ("(n & 260) | -8 >> 1", [-4, -4, -4]),
        ("n * 2**40 * 0x10000000000", [2.0**80, 3 * 2.0**80, 200 * 2.0**80]),
        ("n * 0x10000000000 * 0x10000000000", [2.0**80, 3 * 2.0**80, 200 * 2.0**80]),
        ("n + 9007199254740992", [2**53 + 1, 2**53 + 3, 2**53 + 200]),
        ("score > 0.3", [True, True, False]),
        ("exp(n) > 1e80", [False, False, True]),
    ],
)
def test_values(value, text, right):
    assert value(text) == right


@pytest.mark.parametrize("name", ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"])
def test_hyperbolic_functions_in_every_spelling(value, name):
    argument = 1.5 if name == "acosh" else 0.5
    spellings = {name, f"TMath::{name.upper()}", f"np.{name.replace('as', 'arcs')}"}
    for spelling in spellings:
        assert value(f"{spelling}({argument})") == pytest.approx(getattr(math, name)(argument))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n^2", r"Write \*\*"),
        ("n > 1 & n < 5", "Add parentheses"),
        ("(n > 1 & ok)", "Add parentheses"),
        ("sqr(n)", "Did you mean .*'sqrt'"),
        ("open('file')", "no function 'open'"),
        ("max(n, 2, 3)", "takes 1 or 2"),
        ("[n for n in ok]", "cannot be parsed at '\\['"),
        ("n >", "cannot be parsed at its end"),
        ("n:ok", "one expression per axis"),
        ("n[0]", "cannot be computed"),
        ("channel * 2", "can only be compared"),
        ("square[jet.pt > 3]", "on other objects"),
        ("+".join(["n"] * MAX_EXPRESSION_LENGTH), "the limit is 10,000"),
        *((sign * MAX_EXPRESSION_DEPTH + "n", "100 levels") for sign in ("(", "-", "abs(", "n**")),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(value, text, message):
    with pytest.raises(ids.UnfoldingError, match=message) as refusal:
        value(text)
    assert len(str(refusal.value)) < 1000


def test_expressions_just_within_the_limits(value):
    terms, depth = MAX_EXPRESSION_LENGTH // 2, MAX_EXPRESSION_DEPTH - 1
    assert value("+".join(["n"] * terms)) == [terms, 3 * terms, 200 * terms]
    assert value("abs(" * depth + "n" + ")" * depth) == [1, 3, 200]


@pytest.mark.parametrize(
    ("given_as", "words", "mended"),
    [
        ({"cut": "score * (n > 1)"}, "as a weight too", {"weight": "score * (n > 1)"}),
        ({"cut": "n & 2"}, "as a weight too", {"cut": "(n & 2) != 0"}),
        ({"cut": "1 < n < 5"}, r"a < \(b < c\)", {"cut": "1 < n && n < 5"}),
    ],
)
def test_a_difference_from_root_is_told_with_advice_that_works(path, given_as, words, mended):
    with pytest.warns(ids.UnfoldingWarning, match=words):
        ids.fill_hist(path, "n", bins=[0, 2, 300], **given_as)
    assert ids.fill_hist(path, "n", bins=[0, 2, 300], **mended).values().any()


words = str.split
LEAVES = st.sampled_from([*BRANCHES, "0", "1", "2.5", "1e400", str(2**64 - 1), "'ee'", "Entry$"])
SYMBOLS = words('+ - * / // % ** << >> & | && || and or < <= == != ^ ? : , ( ) [ ] . ! ~ @ ` "')
SYMBOLS += words("$")


def compound(parts):
    calls = st.sampled_from(sorted(FUNCTIONS)).flatmap(
        lambda f: st.tuples(*[parts] * f[1]).map(lambda given: f"{f[0]}({', '.join(given)})")
    )
    return st.one_of(
        calls,
        st.builds("({} {} {})".format, parts, st.sampled_from(SYMBOLS[:19]), parts),
        st.builds("{}{}".format, st.sampled_from("+-!~"), parts),
        st.builds("{}[{}]".format, parts, parts),
        st.builds("({} ? {} : {})".format, parts, parts, parts),
    )


FORMULAS = st.recursive(LEAVES, compound, max_leaves=6)


@settings(max_examples=400)
@given(st.text() | st.lists(LEAVES | st.sampled_from(SYMBOLS), max_size=12).map("".join))
def test_any_text_is_parsed_or_refused(text):
    try:
        assert Expression.parse(text).steps
    except ids.UnfoldingError as error:
        message = str(error)
        assert message.isprintable()


@settings(max_examples=150)
@given(values=FORMULAS, cut=st.none() | FORMULAS, weight=st.none() | FORMULAS)
def test_any_formula_is_filled_or_refused(path, values, cut, weight):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ids.UnfoldingWarning)
        try:
            filled = ids.fill_hist(path, values, bins=[0, 2, 9], cut=cut, weight=weight)
        except ids.UnfoldingError:
            return
    assert np.isfinite(filled.values(flow=True)).all()
