import shutil
from html.parser import HTMLParser

import hist
import matplotlib
import pytest
from double_differential import channel, combination
from helpers import histogram, quiet, toy

import idsunfold as ids
from idsunfold.plot.saving import drawn
from idsunfold.publish.figures import experiment_of, write_figures
from idsunfold.publish.sections import sections_of

HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(2)>{{ 7*7 }}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_text_as_text(command, tmp_path):
    case = toy(bins=4)
    axis = hist.axis.Variable(case.edges, label=HOSTILE)
    data, response = histogram(case.data, axis), ids.Response(histogram(case.matrix, axis, axis))
    options = {"backgrounds": {HOSTILE: data * 0.1}, "systematics": {HOSTILE: ids.Luminosity(0.02)}}
    results = {
        "<b>one<b>": ids.unfold(data, response, **options, toys=50),
        "two": ids.unfold(data, response, ids.SVD(), toys=0),
    }
    source, out, figures = tmp_path / "<i>out.root", tmp_path / "report.html", tmp_path / "figures"
    ids.write_root(source, results)
    assert command("report", source, "-o", out, "--figures", figures)[0] == 0

    page = Page(out)
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i", "link", "iframe"}
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert all(address.startswith(("data:image/png", "#")) for address in addresses)
    assert HOSTILE in page.text
    order = [
        page.text.index(word)
        for word in (
            "Verdicts",
            "prior independence",
            "With toys=0",
            "Figures",
            "Values",
            "Settings",
            "Inputs",
        )
    ]
    assert order[0] < min(order[1:3]) <= max(order[1:3]) < order[3] < order[4] < order[5] < order[6]
    written = sorted(path.name for path in figures.iterdir())
    assert len(written) == sum(tag == "img" for tag, _ in page.tags)
    assert {"_b_one_b__spectrum.pdf", "two_regularization.pdf"} <= set(written)
    assert (figures / written[0]).read_bytes().startswith(b"%PDF")

    assert "already exists" in command("report", source, "-o", out)[2]
    assert "is also an input" in command("report", source, "-o", source, "--force")[2]
    assert command("report", f"{source}:two", "-o", out, "--force", "--no-checks")[0] == 0
    assert "not asked for" in Page(out).text


def test_a_replaced_report_takes_its_figures_and_no_others(tmp_path):
    # A computed result without errors has a single figure, which is all that this needs.
    result = -quiet(ids.unfold, *toy(bins=3).inputs, ids.Bayes(), toys=0)
    figures = tmp_path / "pdf"
    options = {"figures": figures, "checks": False, "overwrite": True}
    ids.write_report({"old": result}, tmp_path / "a.html", **options)
    ids.write_report({"other": result}, tmp_path / "b.html", **options)
    shutil.copy(figures / "old_spectrum.pdf", figures / "mine_spectrum.pdf")
    ids.write_report({"new": result}, tmp_path / "a.html", **options)
    assert {file.name.partition("_")[0] for file in figures.iterdir()} == {"new", "other", "mine"}


def test_a_combination_is_reported_with_its_predictions_and_groups(tmp_path):
    combined = combination().project("pt")
    ids.write_report(combined, tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text
    chi2, ndf, p_value = combined.chi2("NLO")
    assert f"NLO{chi2:.4g}{ndf}{p_value:.3g}" in text
    assert "systematic/JESjes_a, jes_b" in text
    assert text.count("Simulation statistics") == 2 * text.count("least %") > 0
    assert "consistency" in text
    # Each unfolding also gets its own checks.
    assert (text.count("refolding"), text.count("coverage")) == (4, 2)


@pytest.mark.parametrize("experiment", ["CMS", "atlas", "LHCb", "ALICE", "Belle II $"])
def test_the_label_is_on_the_page_and_clear_of_the_legend(experiment):
    look = experiment_of(experiment, "Work in progress", "302 /pb", "5.02TeV")
    with look.style():
        figure = drawn(channel(1).project("pt").plot, (1, 1), look)
        (ax,) = figure.axes
        boxes = [text.get_window_extent() for text in ax.texts]
        assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
        assert not ax.get_legend().get_window_extent().count_overlaps(boxes)
    words = " ".join(text.get_text() for text in ax.texts).lower().replace("\\$", "$")
    assert all(w in words for w in (experiment.lower(), "work in progress", "302 pb", "5.02 tev"))


def test_the_style_is_in_the_figures_and_not_left_behind(command, tmp_path):
    result, before = -quiet(ids.unfold, *toy(bins=3).inputs, toys=0), dict(matplotlib.rcParams)
    ids.write_root(tmp_path / "out.root", result)
    where = (tmp_path / "out.root", "-o", tmp_path / "a.html", "--figures", tmp_path)
    assert "with its unit" in command("report", *where, "--energy", 13)[2]
    assert "with its unit" in command("report", *where, "--luminosity", "138 fb")[2]
    assert command("report", *where, "--experiment", "LHCb", "--energy", "13 TeV")[0] == 0
    look = experiment_of("CMS", None, None, None)
    write_figures(sections_of({"a": result}, False), tmp_path, look, False)
    assert b"Termes" in (tmp_path / "spectrum.pdf").read_bytes()
    assert b"Heros" in (tmp_path / "a_spectrum.pdf").read_bytes()
    assert dict(matplotlib.rcParams) == before
