import shutil

import numpy as np
import pytest
from helpers import DATA, PUBLIC, assert_close, assert_same_result, central, needs_public, toy

import idsunfold as ids

TEXT = """\
version: 1
defaults:
  file: inputs/{spectrum}.root
  data: data
  response: {matrix: matrix, truth: truth}
  backgrounds: {no: top}
  method: {iterations: 2, lambda_l: inf, lambda_s: 1e-3}
  toys: 2e1
  seed: 010
  systematics:
    - {name: lumi, luminosity: 2%}
spectra:
  énergie:
    method:
      iterations: 3
    systematics:
      - name: [a, b]
        directions: [1, 2]
        response: {matrix: "{name}{direction}", truth: truth}
      - name: pdf
        members: 1..2
        response: {matrix: "a{member}", truth: "inputs/other.root:truth"}
      - {name: top, normalization: {no: 0.1}}
  other:
    backgrounds: {no: null}
    derived: {rebin: [10, 30, 50], luminosity: 4, per_bin_width: yes}
"""
CASE = toy()
VARIED = {name: toy(seed).hist("matrix") for seed, name in enumerate(["a1", "a2", "b1", "b2"], 2)}


@pytest.fixture
def analysis(tmp_path):
    (tmp_path / "inputs").mkdir()
    contents = {name: CASE.hist(name) for name in ("data", "matrix", "truth")}
    for name in ("énergie", "other"):
        ids.write_root(
            tmp_path / f"inputs/{name}.root", contents | VARIED | {"top": contents["data"] * 0.1}
        )
    return tmp_path / "analysis.yaml"


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_it_gives_what_python_gives(analysis, command, encoding, newline):
    analysis.write_text(TEXT, encoding, newline=newline)
    status, table, errors = command("run", analysis)
    assert (status, errors) == (0, "")
    assert "énergie" in table

    def response(matrix):
        return ids.Response(matrix, truth=CASE.hist("truth"))

    data, varied = CASE.hist("data"), {name: response(h) for name, h in VARIED.items()}
    method, options = {"lambda_l": np.inf, "lambda_s": 0.001}, {"toys": 20, "seed": 10}
    lumi = {"lumi": ids.Luminosity(0.02)}
    systematics = lumi | {name: (varied[f"{name}1"], varied[f"{name}2"]) for name in "ab"}
    systematics |= {
        "pdf": ids.VariationSet(systematics["a"]),
        "top": ids.BackgroundNormalization("no", 0.1),
    }
    inputs, output = (
        (data, response(CASE.hist("matrix"))),
        analysis.with_name("analysis_unfolded.root"),
    )
    first = ids.unfold(
        *inputs,
        ids.IDS(iterations=3, **method),
        backgrounds={"no": data * 0.1},
        systematics=systematics,
        **options,
    )
    second = ids.unfold(*inputs, ids.IDS(iterations=2, **method), systematics=lumi, **options)
    assert_same_result(ids.read_result(output, directory="énergie"), first)
    assert_same_result(
        ids.read_result(output, directory="other"),
        second.rebin([10, 30, 50]).cross_section(4).per_bin_width(),
    )
    assert "already exists" in command("run", analysis)[2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "  toys:",
            "  toy:",
            "line 8, in defaults.toy: there is no key 'toy'. Did you mean 'toys'?",
        ),
        (
            "members:",
            "member:",
            "line 21, in spectra.énergie.systematics[1].member: there is no key",
        ),
        (
            "iterations: 3",
            "iteration: 3",
            "line 15, in spectra.énergie.method.iteration: The method ids has no setting "
            "'iteration'. Did you mean 'iterations'",
        ),
        ("1e-3", "-1", "line 7, in defaults.method.lambda_s, for énergie: lambda_s must be"),
        ("version: 1", "version: 2", "reads version 1, not '2'"),
        ("version: 1", "", "start the file with `version: 1`"),
        ("2e1", "2.000", "without separators"),
        ("2e1", "many", "line 8, in defaults.toys: input should be a valid integer"),
        ("  seed: 010", "  toys: 5", "line 9: 'toys' is given twice"),
        ("  seed", "\tseed", "line 9: this is not valid YAML"),
        ("  data: data", "  data: dta", "line 4, in defaults.data, for énergie: "),
        ("  data: data\n", "", "data is required"),
        ("[a, b]", "[a, c]", "has no object 'c1'"),
        ("[a, b]", "[a, lumi]", "already a systematic 'lumi'"),
        ("{name}{direction}", "a{direction}", "No source has {name}"),
        ("{name}{direction}", "{name}{direction}{membre}", "{membre} stands for nothing"),
        (
            '{direction}", truth: truth}',
            '{direction}"}',
            "nominal response has truth, and this one has not",
        ),
        ("luminosity: 2%", "luminosity: 2", "0.02 for 2%"),
        ("luminosity: 2%", "luminosity: 2%, data: data", "give either"),
        ("[10, 30, 50]", "[10, 31]", "in spectra.other.derived: The new edges"),
        ("version: 1", "version: 1\noutput: inputs/other.root", "is also an input"),
        ("version: 1", "version: &a [*a]", "expands without end"),
        ("luminosity: 4", "unit: fb", "unit needs a luminosity"),
        (
            "    - {name: lumi,",
            "    - {name: method, data: data}\n  closure: yes\n#",
            "Rename yours",
        ),
        ("{no: top}", "{no: }", "backgrounds.no, for énergie: name its histogram"),
        (TEXT, "", "is empty"),
        (TEXT, "text", "expected keys with values"),
        ("iterations: 3", "iterations 3:", "line 15, in spectra.énergie.method.iterations 3: "),
    ],
)
def test_a_mistake_is_named_with_its_place(analysis, command, old, new, message):
    analysis.write_text(TEXT.replace(old, new), "utf-8")
    status, table, errors = command("run", analysis, "--force")
    assert (status, table) == (1, "")
    assert message in errors
    assert not list(analysis.parent.glob("*.root"))


def test_a_legacy_encoding_is_refused(analysis):
    analysis.write_text(TEXT, "cp1252")
    with pytest.raises(ids.UnfoldingError, match="Save it as UTF-8"):
        ids.run_analysis(analysis)


def test_the_example_runs_and_finds_the_truth(tmp_path):
    folder = shutil.copytree(DATA, tmp_path / "data")
    jets = ids.run_analysis(folder / "analysis.yaml", overwrite=True)["jets"]
    truth = ids.read_hist(f"{folder}/jets.root:expected")
    assert jets.chi2(truth.values() / 140 / truth.axes[0].widths).p_value > 0.01
    assert (folder / "results.root").exists()


@needs_public
def test_the_roounfold_tutorial_with_five_systematics(tmp_path):
    source = PUBLIC / "roounfold-tutorial.root"
    (tmp_path / "analysis.yaml").write_text(f"""
        version: 1
        spectra:
          x:
            file: {source}
            data: reconom_test
            response: {{matrix: responsenom, truth: truthnom, reco: reconom}}
            backgrounds: {{bkg: reco_bkgnom}}
            systematics:
              - name: [NP1, NP2, NP3, NP4, NP5]
                response:
                  matrix: response{{name}}{{direction}}
                  truth: truth{{name}}{{direction}}
                  reco: reco{{name}}{{direction}}
                backgrounds:
                  bkg: reco_bkg{{name}}{{direction}}
    """)
    result = ids.run_analysis(tmp_path / "analysis.yaml")["x"]

    def separately(suffix):
        matrix, truth, reco, background = (
            f"{source}:{key}{suffix}" for key in ("response", "truth", "reco", "reco_bkg")
        )
        response = ids.read_response(matrix, truth=truth, reco=reco)
        return central(
            ids.read_hist(f"{source}:reconom_test"),
            response,
            backgrounds={"bkg": ids.read_hist(background)},
        )

    assert list(result.shifts) == [f"NP{n}" for n in range(1, 6)]
    for name, shifts in result.shifts.items():
        assert_close(
            shifts, [separately(name + d) - separately("nom") for d in ("up", "down")], 1e-12
        )


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ("0..10000", "too long: a set has at most 10,000"),
        ("1..1000000000000", "too long"),
        (f"1..{'9' * 500}", "too long"),
        ("[1..6000, 7001..13000]", "too long"),
        ("2..1", "is empty"),
    ],
    ids=lambda text: text[:20],
)
def test_a_range_of_members_is_refused_as_such(analysis, members, message):
    analysis.write_text(TEXT.replace("1..2", members), "utf-8")
    with pytest.raises(ids.UnfoldingError, match=f"members: this range.*{message}") as caught:
        ids.run_analysis(analysis)
    assert len(str(caught.value)) < 1000
