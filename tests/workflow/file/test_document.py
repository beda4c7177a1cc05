"""An analysis file means the same however it is saved or typed, and its work is bounded."""

import unicodedata

import pytest
import yaml

from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_YAML_BYTES
from idsunfold.workflow.file import yaml_text
from idsunfold.workflow.file.document import read_document, validated

TEXT = """\
version: 1
spectra:
  énergie:
    method: {lambda_s: 1e-3, lambda_l: inf}
    systematics:
      - name: top norm
        luminosity: 1.7%
    rebin: [-2, 10]
"""
SPECTRUM = {
    "method": {"lambda_s": "1e-3", "lambda_l": "inf"},
    "systematics": [{"name": "top norm", "luminosity": "1.7%"}],
    "rebin": ["-2", "10"],
}


@pytest.fixture(params=[yaml_text._LOADER, yaml.SafeLoader], ids=["default", "python"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(yaml_text, "_LOADER", request.param)

    def read(content):
        path = tmp_path / "analysis.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document(path)

    return read


SAME = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "Windows lines": TEXT.replace("\n", "\r\n"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "separate accents": unicodedata.normalize("NFD", TEXT),
    "no-break spaces": TEXT.replace(" ", "\u00a0"),
    "invisible marks": TEXT.replace("spectra", "\ufeffspectra").replace("10", "10\u200b"),
    "curly quotes": TEXT.replace("top norm", "“top norm”"),
    "minus sign": TEXT.replace("-2", "−2").replace("e-3", "e−3"),
    "full-width digits": TEXT.replace("1.7%", "１．７％"),
    "YAML's infinity": TEXT.replace("inf", ".inf"),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_content_and_lines(read, name):
    document = read(SAME[name])
    assert document.content == {"version": "1", "spectra": {"énergie": SPECTRUM}}
    assert document.lines["spectra", "énergie", "rebin"] == 8


def test_paths_and_powers_are_not_respelled(read):
    odd = "e\u0301\u00a0x"
    content = read(f"file: {odd}\ndata: {odd}.root:h\nscale: 10²").content
    assert content == {"file": odd, "data": f"{odd}.root:h", "scale": "10²"}
    assert read("report: {derived: {rebin: −2}}").content == {
        "report": {"derived": {"rebin": "-2"}}
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), r"line 3: .* byte 0xe9\). Save it as UTF-8"),
        (b"root\0\0\xf3", "is a ROOT file"),
        (TEXT + "\x1a", "line 9: there is a control character"),
        (f"```yaml\n{TEXT}```\n", "line 1: .* code fence"),
        (TEXT.replace("    rebin", "\trebin"), "line 8: .* not tabs"),
        (f"{TEXT}---\n{TEXT}", "line 9: .* one document"),
        ("a: 1\ntoys:5\nb: 2", "line 2: .* a colon and a space"),
        ("a: {data: “{name}”}", "straight quotes"),
        (r'file: "C:\data\x.root"', "single quotes"),
        (r'label: "$\beta$"', "single quotes"),
        (r'label: "$\nu$"', "single quotes"),
        ("a: {lambda_s: 0,5}", "cuts a number in two"),
        ("é: {toys: 1,000}", "cuts a number in two"),
        ("a: {iterations:3}", "'iterations:3' sets nothing"),
        ("a: {iterations = 3}", "sets nothing"),
        ("file: {spectrum}.root", "put quotes around"),
        ("cut: !flag", "starts with !"),
        ("files: *.root", "quotes around"),
        ("label: #eta", "takes '#eta' for a comment"),
        ("label: jet #left|y#right|_{max}", "for a comment"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(read, content, message):
    with pytest.raises(UnfoldingError, match=message):
        read(content)


def test_the_remedies_work(read):
    text = "a: '$\\beta$'\ncut: '!flag'\nlabel: '#eta' #mu\nunit: fb # mu\ntoys: 1 #initial"
    assert list(read(text).content.values()) == [r"$\beta$", "!flag", "#eta", "fb", "1"]


def test_merges_take_the_first_parent_and_its_line(read):
    document = read("a: &a {x: 1}\nb: &b {x: 2, y: 2}\nc:\n  y: 3\n  <<: [*a, *b]")
    assert document.content["c"] == {"x": "1", "y": "3"}
    assert (document.lines["c", "x"], document.lines["c", "y"]) == (1, 4)


def chain(first, link, length):
    links = (f"a{n}: &a{n} {link.replace('*', f'*a{n - 1}')}" for n in range(1, length))
    return "\n".join([f"a0: &a0 {first}", *links])


OVERSIZED = {
    "bytes": ("#" * (MAX_YAML_BYTES + 1), "limit of 1,000,000 bytes"),
    "brackets": ("[" * 5000 + "]" * 5000, "limit of 20 levels"),
    "dashes": ("- " * 100_000, "limit of 20 levels"),
    "nested aliases": (chain("x", "[*]", 50), "limit of 20 levels"),
    "chained merges": (chain("{x: 1}", "{<<: *}", 50), "limit of 20 levels"),
    "multiplied aliases": (chain("x", "[*, *, *, *, *, *]", 15), "limit of 200,000 keys"),
    "multiplied merges": (chain("{}", "{<<: [*, *, *, *, *, *]}", 15), "limit of 200,000 keys"),
    "multiplied text": (chain("x" * 20_000, "[*, *, *]", 8), "10,000,000 characters"),
    "digits": ("project: " + "9" * 5000, "limit of 1,000 digits"),
    "its own merge": ("a: &a {<<: *a}", "without end"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_too_much_work_is_refused(read, name):
    content, message = OVERSIZED[name]
    with pytest.raises(UnfoldingError, match=message) as refusal:
        read(content)
    assert len(str(refusal.value)) < 400


def test_a_large_real_analysis_is_within_the_limits(read):
    shared = ", ".join(f"{{name: s{n}, response: {{matrix: m, reco: r}}}}" for n in range(100))
    spectra = "".join(f"\nx{n}: {{systematics: *shared}}" for n in range(50))
    assert len(read(f"shared: &shared [{shared}]{spectra}").content["x49"]["systematics"]) == 100


@pytest.mark.parametrize("edges", ["2", "[0, x]", "[[0, 1], 2]"])
def test_a_bad_rebin_gets_one_message_in_plain_words(read, edges):
    document = read(f"version: 1\nspectra:\n  a: {{derived: {{rebin: {edges}}}}}\n")
    with pytest.raises(UnfoldingError, match=r"derived\.rebin: give the new edges") as refusal:
        validated(document)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", ["missing.yaml", "."])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(UnfoldingError, match=r"cannot be read: \w.*\. Check the path"):
        read_document(tmp_path / name)
    with pytest.raises(UnfoldingError, match="cannot be read: embedded null"):
        read_document(tmp_path / "a\0")


def test_only_a_relative_path_is_taken_from_the_files_folder(read, tmp_path):
    source = read(TEXT).source
    assert source("in/a.root:h") == str(tmp_path / "in/a.root:h")
    for whole in ("/data/a.root:h//x", "~/a.root:h", "root://host//a.root:h"):
        assert source(whole) == whole


def test_a_file_may_reach_each_limit(read):
    assert read("#" * MAX_YAML_BYTES).content is None
    assert read("a: " + "9" * 1000).content == {"a": "9" * 1000}
    assert str(read("[" * 20 + "x" + "]" * 20).content) == "[" * 20 + "'x'" + "]" * 20
    for content in ("a: " + "9" * 1001, "[" * 21 + "]" * 21):
        with pytest.raises(UnfoldingError, match=r"line 1: .* limit of"):
            read(content)


def test_aliases_count_as_what_they_stand_for(read, monkeypatch):
    """This has a mapping, two keys, and twice a list of two: 9 entries with 12 characters."""
    text = "a: &a [xx, yyy]\nb: *a"
    for name, size in (("MAX_YAML_ENTRIES", 9), ("MAX_YAML_CHARACTERS", 12)):
        monkeypatch.setattr(yaml_text, name, size - 1)
        with pytest.raises(UnfoldingError, match="line 2: with its aliases written out"):
            read(text)
        monkeypatch.setattr(yaml_text, name, size)
        assert read(text).content["b"] == ["xx", "yyy"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b: *c", r"\*c names no anchor"),
        ("b: !c d", "YAML takes '!c' for a tag"),
        ("b: {<<: 5}", "<< must name another mapping"),
        ("b: {[c]: d}", "a key must be a plain name"),
        ("b: {c: 1,5}", "the comma before '5'"),
        ("label: p #mu", "YAML takes '#mu' for a comment"),
        ("b: [c", "this is not valid YAML"),
    ],
)
def test_a_refusal_has_its_line(read, line, message):
    with pytest.raises(UnfoldingError, match=rf"line 3(, in b)?: {message}"):
        read(f"a: 1\n\n{line}\n")


def test_what_only_looks_like_a_mistake_is_read(read):
    text = "a: {1, b: 1,c, 'd:e', f=g: 1}\nh=i:\nj: '“k”'\nl: 'm\n\n  n'\nfiles: [e\u0301]"
    assert read(text).content == {
        "a": {"1": None, "b": "1", "c": None, "d:e": None, "f=g": "1"},
        "h=i": None,
        "j": "“k”",
        "l": "m\nn",
        "files": ["e\u0301"],
    }


def test_a_plain_comment_after_a_label_needs_no_space(read):
    assert read("label: mass  #checked").content == {"label": "mass"}


def test_merges_may_be_chained_twenty_times(read):
    assert read(chain("{x: 1}", "{<<: *}", 21)).content["a20"] == {"x": "1"}
    with pytest.raises(UnfoldingError, match="limit of 20 levels"):
        read(chain("{x: 1}", "{<<: *}", 22))


def test_far_too_many_brackets_are_refused_with_their_line(read):
    with pytest.raises(UnfoldingError, match="line 2: lists, mappings or merges"):
        read("a:\n  " + "[" * 5000)
