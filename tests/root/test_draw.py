"""What TTree::Draw accepts gives the same histogram here, but for the cases in docs/filling.md."""

import random
import runpy
import shutil
import warnings
from collections import Counter
from pathlib import Path

import hist
import numpy as np
import pytest

import idsunfold as ids

pytestmark = pytest.mark.root

HERE = Path(__file__).parent
FORMULAS = runpy.run_path(str(HERE / "formulas.py"))
#: Fine near 0, wide enough for 64 bits, and with no edge that the last digit of a sum decides.
EDGES = np.sinh(
    np.concatenate([np.arange(-46, -6), np.arange(-6, 6, 0.05), np.arange(6, 47)]) + 0.0123
)
AXIS = hist.axis.Variable(EDGES)


@pytest.fixture(scope="module")
def path(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("draw")
    root.gInterpreter.Declare((HERE / "every_branch.C").read_text())
    root.every_branch(str(folder / "trees.root"), str(folder / "friend.root"), 200)
    return folder / "trees.root"


@pytest.fixture(scope="module")
def compare(root, path):
    """Gives "same", "different", "refused" or "not ROOT's", and what was said."""
    file = root.TFile(str(path))

    def outcome(value, cut="", weight="", tree="t", axis=AXIS):
        file.cd()
        regular = isinstance(axis, hist.axis.Regular)
        theirs = root.TH1D("h", "", len(axis), *(axis.edges[[0, -1]] if regular else [axis.edges]))
        theirs.Sumw2()
        theirs.SetDirectory(file)
        selection = f"({cut})?({weight}):0" if cut and weight else cut or weight
        accepted = file.Get(tree).Draw(f"{value}>>h", selection, "goff") >= 0
        theirs.SetDirectory(root.nullptr)
        if not accepted:
            return "not ROOT's", ""
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ids.UnfoldingWarning)
            try:
                ours = ids.fill_hist(f"{path}:{tree}", value, bins=axis, cut=cut, weight=weight)
            except ids.UnfoldingError as error:
                return "refused", str(error)
        bins = range(len(axis) + 2)
        right = np.transpose([(theirs.GetBinContent(n), theirs.GetBinError(n) ** 2) for n in bins])
        found = [ours.values(flow=True), ours.variances(flow=True)]
        same = np.allclose(found, right, rtol=1e-9, atol=1e-9)
        return "same" if same else "different", " ".join(str(w.message) for w in said)

    yield outcome
    file.Close()


def generated(seed, count):
    source = random.Random(seed)
    for _ in range(count):
        lists = source.choice(FORMULAS["LISTS"]) if source.random() < 0.4 else ()
        yield FORMULAS["Formulas"](source, lists).draw()


def test_generated_expressions(compare):
    outcomes = {case: compare(*case) for case in generated(0, 300)}
    assert not [case for case, outcome in outcomes.items() if outcome == ("different", "")]
    # Refusing or warning of everything must not pass.
    kinds = Counter((kind, bool(said)) for kind, said in outcomes.values())
    assert kinds["same", False] > 0.5 * len(outcomes)
    assert kinds["same", True] + kinds["refused", True] < 0.15 * len(outcomes)


def test_every_type_and_shape_of_branch(compare):
    names = [*FORMULAS["WHOLE"], *FORMULAS["REAL"], *FORMULAS["OBJECTS"]]
    names += [name for family in FORMULAS["LISTS"] for name in family]
    assert not [name for name in names if compare(name, weight="w") != ("same", "")]


@pytest.mark.parametrize(
    ("value", "cut"),
    [
        ("exp(u8/20)*f16*f16", "f>0.3"),
        ("i64*i64*i64", "(u8&260)!=0"),
        ("u32+u32-u64", "(word>>63)==1"),
        ("u64-20", "(word&(1<<40))!=0"),
        ("fixed*x", "fixed>x"),
        ("sqrt(x)+log(x)", "x>0"),
        ("x", "i32!=0&&x/i32>0.1"),
        ("vf[0]", "vf[1]>0&&n>0"),
        ("vf[k]", "k<Length$(vf)"),
        ("TMath::Pi()*TMath::Max(x,1)+TMath::Sign(w,x)", "TMath::Nint(x)!=1"),
        ("TVector2::Phi_mpi_pi(3*x)", "vf@.size()>1"),
        ("x", "k<Length$(vf)&&vf[k]>0"),
        ("Alt$(vf[1],-9)", ""),
        ("atan2(-n,-1)", ""),
        ("w+(ok?x:w)", "(x>0?x:-x)>x"),
        ("1", ""),
    ],
)
def test_the_same_without_a_word(compare, value, cut):
    assert compare(value, cut) == ("same", "")


@pytest.mark.parametrize(
    ("value", "cut", "words"),
    [
        ("x", "w*(x>1)", "as a weight too"),
        ("x", "u8&4", "as a weight too"),
        ("!n**-1", "", "(!a) ** b"),
        ("x", "0<x<2", "a < (b < c)"),
        ("u8%4*2", "", "a % (b * c)"),
        ("u8<<2+1", "", "before signs and arithmetic"),
        ("w**3**2", "", "(a ** b) ** c"),
        ("TMath::Sqrt(x)", "", "were NaN"),
    ],
)
def test_a_difference_is_explained(compare, value, cut, words):
    kind, said = compare(value, cut)
    assert kind == "different"
    assert words in said


@pytest.mark.parametrize(
    ("value", "cut"),
    [
        ("x/i32", ""),
        ("sqrt(x)", ""),
        ("x", "log(x)>-1"),
        ("sign(i32)", ""),
        ("i32%3", ""),
        ("rest", ""),
        ("word&255", ""),
        ("i32|2", ""),
        ("x", "vf[1]>0||x>0"),
        ("vf[k]", ""),
        ("x", "var[k]>0"),
        ("nested[0][0]", ""),
        ("var+Alt$(vi[0],7)", ""),
        ("vf+(vb<=0?Sum$(var):x)", ""),
        ("grid[0]*(fixed>=c?2.5:twice)", ""),
        ("(ok?1:w)*w", ""),
        ("(ok?x:list.a)+list.c", ""),
        ("int(i64*i64)", ""),
        ("x", "x>0||vf[k]*vi[0]>0"),
        ("vf[vf>0]", ""),
    ],
)
def test_the_manual_is_right_that_these_differ(compare, value, cut):
    kind, said = compare(value, cut)
    assert kind == "different"
    assert "Draw" not in said


@pytest.mark.parametrize(
    ("value", "cut", "words"),
    [
        ("x^2", "", "Write **"),
        ("x", "vf>0", "once per object"),
        ("vf+var", "", "different lengths"),
        ("grid", "", "one list of numbers"),
        ("grid[][1]", "", "Give each index"),
        ("list", "", "has the members a, b, c"),
        ("text", "", "StrCategory"),
        ("vf", "Iteration$==1", "not supported"),
        ("Alt$(vf,0)+var", "", "does not pad"),
        ("x", "u8&4==4", "Add parentheses"),
        ("010", "", "leading zero"),
    ],
)
def test_a_refusal_says_why(compare, value, cut, words):
    kind, said = compare(value, cut)
    assert kind == "refused"
    assert words in said


@pytest.mark.parametrize(
    ("tree", "value"),
    [
        *((tree, value) for tree in ("weighted", "listed", "old_listed") for value in ("x", "vf")),
        *(
            ("friendly", v)
            for v in ("x", "pal.x", "near.x-x", "extra*vf", "distant", "far.distant")
        ),
        ("by_index", "x"),
        *(("objects", v) for v in ("p4.fE", "p4.fP.fX", "hits.fX", "hits.fX[1]", "characters+0")),
        *(("objects", value) for value in ("Length$(hits)", "@hits.size()")),
    ],
)
def test_trees_with_settings_and_objects(compare, tree, value):
    assert compare(value, "w>0.5", "w", tree) == ("same", "")
    assert compare(value, tree=tree) == ("same", "")


def test_an_array_of_characters_is_a_text_to_root(compare):
    assert compare("characters[0]", tree="objects") == ("different", "")


def test_a_friend_with_an_index_is_refused(compare):
    kind, said = compare("extra", tree="by_index")
    assert kind == "refused"
    assert "has an index" in said


@pytest.mark.parametrize("bins", [(40, -2, 2), (20, -1, 1), (30, -0.3, 2.7), (49, 0, 49)])
def test_values_on_the_edges_of_a_regular_axis(compare, bins):
    for value in ("i16/10", "i16*0.1", "f", "u64"):
        assert compare(value, axis=hist.axis.Regular(*bins)) == ("same", "")


def test_a_friend_is_found_beside_a_tree_that_was_moved(path, tmp_path):
    right = ids.fill_hist(f"{path}:friendly", "distant", bins=AXIS)
    away = path.with_name("friend.root").rename(tmp_path / "friend.root")
    try:
        assert ids.fill_hist(f"{path}:friendly", "extra * pi", bins=AXIS).values().sum() == 200
        with pytest.raises(ids.UnfoldingError, match=r"friend\.root does not exist"):
            ids.fill_hist(f"{path}:friendly", "distant", bins=AXIS)
        moved = shutil.copy(path, tmp_path)
        found = ids.fill_hist(f"{moved}:friendly", "distant", bins=AXIS)
        assert np.array_equal(found.values(), right.values())
    finally:
        shutil.copy(away, path.parent)


def test_half_precision_does_not_overflow(root, path):
    half = path.with_name("half.root")
    root.half_precision(str(half), 300)
    assert ids.fill_hist(half, "sqrt(px * px)", bins=[299, 301]).values() == [1]
