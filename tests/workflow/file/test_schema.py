"""The values that each key takes, its default, and the keys that go together."""

from pathlib import Path

import pytest

import idsunfold as ids
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.file.entries import SpectrumEntry
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.patterns import variations
from idsunfold.workflow.method_choice import MethodChoice, assignments


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text):
        spectra = "" if "spectra" in text else "spectra: {s: {}}"
        Path("a.yaml").write_text(f"version: 1\n{text}\n{spectra}", "utf-8")
        return validated(read_document(Path("a.yaml")))

    return read


def spectrum(keys):
    return f"defaults: {{{keys}}}"


def systematic(keys):
    return spectrum(f"systematics: [{{name: n, {keys}}}]")


def signal(keys):
    return f"samples: {{signal: {{{keys}}}}}"


def total(keys):
    return signal(f"sum_of_weights: {{{keys}}}")


def test_the_defaults_are_those_of_python_and_the_manual(read):
    analysis = read(
        spectrum("derived: {moment: {}}, data: d, predictions: {p: h}")
        + "\nsamples: {signal: {sum_of_weights: {histogram: h}}}"
        + "\nobservables: {x: {reco: x, truth: y, edges: [0, 1]}}"
    )
    own, (part,) = analysis.defaults, analysis.samples.signal
    assert (own.derived.smooth_width, own.derived.unit) == (1.5, "pb")
    assert (own.derived.moment.order, part.sum_of_weights.bin) == (1, 1)
    assert (analysis.samples.replicas, analysis.observables["x"].subdivide) == (0, 1)
    switches = [own.derived.normalize, own.derived.per_bin_width, own.derived.moment.central]
    switches += [own.data.density, own.response.normalized, own.response.exact, part.from_data]
    assert not any([*switches, own.predictions["p"].statistical])


@pytest.mark.parametrize(
    "text",
    [
        spectrum("closure: null, exclude: null, toys: 0, fake_method: Purity"),
        spectrum("derived: {luminosity: 0.5, smooth_width: 0.5, scale: 0.5}"),
        spectrum("data: {sum: [a]}"),
        "observables: {x: {reco: x, truth: y, edges: [0, 1], subdivide: 1}}",
        "paper: {results: [s]}",
        systematic("data: d, members: 0..9999"),
        systematic("data: d, members: [1..9999, last]"),
        systematic("data: d, members: 5..5"),
        systematic(f"data: d, members: {10**17}..{10**17 + 1}"),
        systematic("luminosity: 1%, scales: []"),
        total("histogram: h, bin: 2"),
        total("tree: t, weight: w"),
    ],
)
def test_values_at_the_limits_are_taken(read, text):
    assert read(text).version == "1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (spectrum("toys: null"), "defaults.toys: input should be a valid integer; found None"),
        (spectrum("seed: -1"), "greater than or equal to 0; found '-1'"),
        (spectrum("derived: {luminosity: 0}"), "greater than 0"),
        (spectrum("derived: {smooth_width: 0}"), "greater than 0"),
        (spectrum("derived: {scale: inf}"), "derived.scale: input should be a finite"),
        (spectrum("derived: 5"), "defaults.derived: expected keys with values, not '5'"),
        (spectrum("backgrounds: [a]"), r"expected keys with values, not \['a'\]"),
        (spectrum("file: [a]"), r"defaults.file: Input should be a valid string\.$"),
        (spectrum("data: {sum: []}"), "at least 1 item"),
        (spectrum("data: {source: a, sum: [b]}"), "either source or sum"),
        (spectrum("predictions: {p: {systematics: [{name: n}]}}"), "source or normalization"),
        (
            spectrum("predictions: {p: {systematics: [{name: n, source: a, normalization: 1%}]}}"),
            "either source or normalization",
        ),
        ("spectra: {}", "at least 1 item"),
        ("results: {r: {}}", "either formula or combine"),
        ("results: {r: {formula: s, combine: [s, t]}}", "either formula or combine"),
        ("years: [a]\nluminosity: 1 fb-1", "Leave out the one at the top"),
        ("years: ['']", "has no name"),
        ("channels: ['']", "has no name"),
        ("observables: {x: {reco: x, truth: y}}", r"x.edges: this key is required\.$"),
        (signal("files: []"), "at least 1 item"),
        (signal("scale: nan"), "finite number"),
        ("samples: {backgrounds: {signal: a.root}}", "cannot be called data or signal"),
        (total(""), "give one of value, weight and histogram"),
        (total("value: 1, weight: w"), "give one of value, weight and histogram"),
        (total("value: 1, tree: t"), "tree goes with weight"),
        (total("weight: w, bin: 1"), "bin goes with histogram"),
        (systematic(""), "give either varied inputs"),
        (systematic("luminosity: 1%, normalization: {a: 1%}"), "give either varied inputs"),
        (systematic("normalization: {a: 1%, b: 1%}"), "at most 1 item"),
        (systematic("data: d, scales: top"), "scales goes with luminosity"),
        (systematic("data: d, samples: top"), "samples names one or more"),
        (systematic("weight: w, samples: []"), "samples names one or more"),
        (systematic("data: d, members: [1..10000, last]"), "too long"),
        (systematic(f"data: d, members: {10**18}..{10**18}"), "too long"),
    ],
)
def test_values_beyond_them_and_keys_that_do_not_go_together(read, text, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        read(text)


def test_a_refusal_lists_ten_mistakes_and_shows_200_characters_of_each(read):
    with pytest.raises(ids.UnfoldingError) as refusal:
        read("spectra:\n" + "".join(f"  s{n}: {'x' * 300}\n" for n in range(12)))
    assert str(refusal.value).splitlines() == [
        f"a.yaml, line {n + 3}, in spectra.s{n}: expected keys with values, not '{'x' * 199}."
        for n in range(10)
    ]


def test_a_place_is_named_as_it_was_written(read):
    read("samples: {signal: {files: a.root}}\ndefaults: {systematics: [{name: n, luminosity: 1%}]}")
    document, luminosity = (
        read_document(Path("a.yaml")),
        ("defaults", "systematics", 0, "luminosity"),
    )
    assert document.as_written(("samples", "signal", 0)) == ("samples", "signal")
    assert document.as_written(("samples", "signal", 0, "cut")) == ("samples", "signal", "cut")
    assert document.as_written((*luminosity, "")) == luminosity
    assert document.where(luminosity) == "a.yaml, line 3, in defaults.systematics[0].luminosity"
    assert (document.where(()), document.where(("x",))) == (
        "a.yaml, line 1",
        "a.yaml, line 1, in x",
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("data: d", [()]),
        ("data: '{direction}'", [("up",), ("down",)]),
        ("data: '{member}', members: [08..10, x]", [("08",), ("09",), ("10",), ("x",)]),
        (
            "data: '{member}{direction}', members: 1..2, combine: hessian-pairs",
            [("1", "up"), ("1", "down"), ("2", "up"), ("2", "down")],
        ),
        ("data: '{member}{direction}', members: 1..2", "needs combine: hessian-pairs"),
        ("data: '{member}{direction}', members: 1..2, combine: envelope", "needs combine"),
        ("data: d, directions: [a, b]", "No source has {direction}"),
        ("data: d, members: 1..2", "No source has {member}"),
        ("data: d, combine: envelope", "No source has {member}"),
    ],
)
def test_the_variations_of_a_pattern(read, keys, expected):
    (entry,) = read(systematic(keys)).defaults.systematics
    if isinstance(expected, str):
        with pytest.raises(ids.UnfoldingError, match=expected):
            variations(entry, "n")
    else:
        assert [tuple(own.values()) for own in variations(entry, "n")] == [
            ("n", *own) for own in expected
        ]


def test_the_settings_of_a_method():
    assert assignments(["lambda-l = 2", ""]) == {"lambda_l": "2"}
    with pytest.raises(ids.UnfoldingError, match="'iterations' sets nothing"):
        assignments(["iterations"])
    assert MethodChoice.of("Bayes", None, {"iterations": "3.0"}) == MethodChoice(
        ids.Bayes(iterations=3), auto=False
    )
    assert MethodChoice.of("ids", "general", {}) == MethodChoice(ids.IDS.general(), auto=False)
    assert MethodChoice.of("bayes", "auto", {}) == MethodChoice(ids.Bayes(), auto=True)
    with pytest.raises(ids.UnfoldingError, match="auto chooses iterations itself"):
        MethodChoice.of("bayes", "auto", {"iterations": "3"})


def test_a_spectrum_takes_from_the_defaults_what_it_does_not_set(read):
    analysis = read(
        "defaults: {data: {source: d, density: yes}, systematics: [{name: a, data: x}]}\n"
        "spectra:\n  s:\n    data: {scale: 2}\n"
        "    systematics: [{name: b, data: y}, {name: c, data: z}]"
    )
    entry = SpectrumEntry.of(read_document(Path("a.yaml")), analysis, "s")
    data = entry.section.data
    assert (data.source, data.density, data.scale) == ("d", True, "2")
    assert [(place, own.name) for place, own in entry.systematics()] == [
        (("defaults", "systematics", 0), ["a"]),
        (("spectra", "s", "systematics", 0), ["b"]),
        (("spectra", "s", "systematics", 1), ["c"]),
    ]


def test_a_sum_of_weights_keeps_the_keys_of_the_same_way_alone(read):
    def instead(nominal, own):
        first, second = (read(total(keys)).samples.signal[0] for keys in (nominal, own))
        return merged(first, second).sum_of_weights.model_dump(exclude_defaults=True)

    assert instead("tree: t, weight: w", "weight: v") == {"tree": "t", "weight": "v"}
    assert instead("histogram: h, bin: 2", "histogram: g") == {"histogram": "g", "bin": 2}
    assert instead("histogram: h, bin: 2", "weight: v") == {"weight": "v"}
    assert instead("tree: t, weight: w", "value: 5") == {"value": 5}
