"""Trees that RDataFrame wrote with variations, against its own histograms of each."""

import numpy as np
import pytest
from helpers import assert_close

import idsunfold as ids
from idsunfold.events.engine import Trees, fill_all
from idsunfold.events.requests import Request

pytestmark = pytest.mark.root

EDGES = np.linspace(20, 120, 6)
CODE = """
std::map<std::string, std::vector<double>> varied_skim(std::string path, int seed, bool rntuple) {
  gRandom->SetSeed(seed);
  auto frame = ROOT::RDataFrame(600).Define("pt", []{return 20 + gRandom->Exp(25);})
    .Define("gen", [](double pt){return pt + gRandom->Gaus(0, 3);}, {"pt"})
    .Define("met", []{return gRandom->Exp(40);})
    .Define("event", [](ULong64_t n){return n;}, {"rdfentry_"})
    .Define("eta", []{return ROOT::RVecD{gRandom->Gaus(), gRandom->Gaus()};});
  auto skim = frame
    .Vary("met", [](double x){return ROOT::RVecD{1.3 * x, 0.7 * x};}, {"met"}, {"up", "down"}, "m")
    .Vary("pt", [](double x){ROOT::RVecD v(70); for (int n = 0; n < 70; n++) v[n] = x + n / 5. - 7;
                             return v;}, {"pt"}, 70, "s")
    .Define("jets", [](double pt){return ROOT::RVecD{pt, pt + 9};}, {"pt"})
    .Filter([](double met, double pt){return met > 40 && pt > 30;}, {"met", "pt"});
  auto central = skim.Define("central", [](ROOT::RVecD jets, ROOT::RVecD eta){
    return ROOT::RVecD(jets[abs(eta) < 1]);}, {"jets", "eta"});
  ROOT::RDF::TH1DModel model("", "", 5, 20, 120);
  auto pt = ROOT::RDF::Experimental::VariationsFor(skim.Histo1D<double>(model, "pt"));
  auto jets = ROOT::RDF::Experimental::VariationsFor(
    central.Histo1D<ROOT::RVecD>(model, "central"));
  ROOT::RDF::RSnapshotOptions options;
  options.fIncludeVariations = true;
  if (rntuple) options.fOutputFormat = ROOT::RDF::ESnapshotOutputFormat::kRNTuple;
  skim.Snapshot("in/t", path, {"pt", "gen", "met", "event", "eta", "jets"}, options);
  std::map<std::string, std::vector<double>> found;
  for (auto key : pt.GetKeys()) for (int bin = 1; bin <= 5; bin++) {
    found[key].push_back(pt[key].GetBinContent(bin));
    found["jets " + key].push_back(jets[key].GetBinContent(bin));
  }
  return found;
}
"""


@pytest.fixture(scope="module")
def write(root):
    root.gInterpreter.Declare(CODE)

    def write(path, seed=1, rntuple=False):
        found = root.varied_skim(str(path), seed, rntuple)
        return {str(pair.first): np.array(list(pair.second)) for pair in found}

    return write


@pytest.fixture(scope="module")
def skim(write, tmp_path_factory):
    path = tmp_path_factory.mktemp("skim") / "skim.root"
    return f"{path}:in/t", write(path)


def test_every_variation_has_its_own_events(skim):
    source, right = skim
    pt = Request.spectrum("pt", bins=EDGES)
    requests = {f"s:{n}": Request.spectrum(f"pt__s_{n}", bins=EDGES) for n in range(70)}
    requests |= {f"m:{tag}": pt.varied({"met": f"met__m_{tag}"}) for tag in ("up", "down")}
    requests["jets s:3"] = Request.spectrum("jets__s_3", bins=EDGES, cut="abs(eta) < 1")
    filled = fill_all({"nominal": pt, **requests}, Trees(source), chunk_size=100)
    for key, histogram in filled.items():
        assert_close(histogram.values(), right[key])


def test_both_sides_of_a_response_count_the_variations_events(skim):
    source, right = skim
    response = ids.fill_response(source, "pt__s_69", "gen", reco_bins=EDGES)
    assert_close(response.reco.values(), right["s:69"])
    assert response.truth.values(flow=True).sum() == response.reco.values(flow=True).sum()


def test_two_variations_at_once_are_refused(skim):
    with pytest.raises(ids.UnfoldingError, match="different variations"):
        ids.fill_hist(skim[0], "pt__s_1", bins=EDGES, cut="met__m_up > 50")


def test_a_column_that_stays_nominal_is_reported(skim):
    with pytest.warns(ids.UnfoldingWarning, match="put jets__s_1 in its place"):
        ids.fill_hist(skim[0], "pt__s_1", bins=EDGES, cut="jets[0] > 0")


def test_an_rntuple(write, tmp_path):
    right = write(tmp_path / "skim.root", rntuple=True)
    assert_close(ids.fill_hist(tmp_path / "skim.root", "pt", bins=EDGES).values(), right["nominal"])


def test_merged_skims(root, write, tmp_path):
    parts = [write(tmp_path / f"{seed}.root", seed) for seed in (1, 2)]
    merger = root.TFileMerger(False, False)
    merger.OutputFile(str(tmp_path / "sum.root"))
    for seed in (1, 2):
        merger.AddFile(str(tmp_path / f"{seed}.root"), False)
    merger.Merge()
    for key, column in (("nominal", "pt"), ("s:68", "pt__s_68")):
        filled = ids.fill_hist(tmp_path / "sum.root", column, bins=EDGES)
        assert_close(filled.values(), sum(part[key] for part in parts))


@pytest.mark.filterwarnings("ignore::idsunfold.UnfoldingWarning")
def test_a_systematic_of_the_analysis_file(skim, tmp_path):
    source, right = skim
    path = source.rpartition(":")[0]
    (tmp_path / "a.yaml").write_text(f"""version: 1
samples: {{data: {path}, signal: {path}}}
observables: {{x: {{reco: pt, truth: gen, edges: {EDGES.tolist()}}}}}
defaults: {{systematics: [{{name: scale, branches: {{pt: pt__s_69}}}}]}}
spectra: {{s: {{observables: [x], toys: 0}}}}
""")
    result = ids.run_analysis(tmp_path / "a.yaml")["s"]
    assert_close(result.data.values(), right["nominal"])
    varied = ids.fill_response(source, "pt__s_69", "gen", reco_bins=EDGES)
    shift = ids.unfold(result.data, varied, result.method, toys=0).values - result.values
    assert_close(result.covariances["systematic/scale"], np.outer(shift, shift))
