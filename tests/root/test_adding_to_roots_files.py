"""Real ROOT writes a file, we add to it and replace parts of it, and ROOT reads what is left."""

import numpy as np
import pytest
import uproot
from helpers import histogram, quiet, toy

import idsunfold as ids

pytestmark = pytest.mark.root

PROGRAM = """
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleReader.hxx>
#include <ROOT/RNTupleWriter.hxx>
namespace adding {
// Each object holds `value`, which `read` finds again.
void fill(ROOT::RNTupleWriter &writer, double value) {
  auto x = writer.GetModel().GetDefaultEntry().GetPtr<double>("x");
  for (int n = 0; n < 3000; n++) { *x = value + n; writer.Fill(); }
}
auto model() { auto m = ROOT::RNTupleModel::Create(); m->MakeField<double>("x"); return m; }
void start_with_ntuple(const char *path, double value) {
  fill(*ROOT::RNTupleWriter::Recreate(model(), "a", path), value);
}
void write(TDirectory *directory, const char *name, std::string kind, double value) {
  TDirectory::TContext context(directory);
  TH1D h("inner", "", 1, 0, 1);
  h.SetBinContent(1, value);
  if (kind == "TH1D") h.Write(name);
  if (kind == "ROOT::RNTuple") fill(*ROOT::RNTupleWriter::Append(model(), name, *directory), value);
  if (kind == "TCanvas") { TCanvas c("canvas"); h.Draw(); c.Write(name); }
  if (kind == "TEfficiency") { TEfficiency e("e", "", 1, 0, value); e.Write(name); }
  if (kind == "TTree") {
    TTree tree(name, "");
    double x;
    tree.Branch("x", &x, 4000);
    for (int n = 0; n < 3000; n++) { x = value + n; tree.Fill(); }
    tree.Write();
  }
}
double read(TKey *key) {
  std::string kind = key->GetClassName();
  double sum = 0;
  if (kind == "ROOT::RNTuple") {
    auto reader = ROOT::RNTupleReader::Open(*key->ReadObject<ROOT::RNTuple>());
    auto x = reader->GetView<double>("x");
    for (auto n : reader->GetEntryRange()) sum += x(n) - n;
    return sum / 3000;
  }
  std::unique_ptr<TObject> object(key->ReadObj());
  if (auto tree = dynamic_cast<TTree *>(object.get())) {
    auto leaf = tree->GetLeaf("x") ? tree->GetLeaf("x") : tree->GetLeaf("values");
    for (int n = 0; tree->GetEntry(n) > 0; n++) sum += leaf->GetValue();
    return tree->GetLeaf("x") ? sum / 3000 - 1499.5 : sum;
  }
  if (auto c = dynamic_cast<TCanvas *>(object.get()))
    return static_cast<TH1 *>(c->GetPrimitive("inner"))->GetBinContent(1);
  if (auto e = dynamic_cast<TEfficiency *>(object.get()))
    return e->GetTotalHistogram()->GetXaxis()->GetXmax();
  if (auto text = dynamic_cast<TObjString *>(object.get())) return text->String().Length();
  return static_cast<TH1 *>(object.get())->GetSumOfWeights();
}
}
"""
KINDS = ("TH1D", "TTree", "ROOT::RNTuple", "TCanvas", "TEfficiency")
DIRECTORY = ("directory", 0)


@pytest.fixture(scope="module")
def adding(root):
    assert root.gInterpreter.Declare(PROGRAM)
    return root.adding


def read_all(root, path):
    """For each name, the class and the value of each cycle, the oldest first."""
    found = {}

    def visit(directory, prefix):
        for key in sorted(directory.GetListOfKeys(), key=lambda key: key.GetCycle()):
            name, kind = prefix + key.GetName(), key.GetClassName()
            if kind.startswith("TDirectory"):
                found.setdefault(name, []).append(DIRECTORY)
                visit(directory.GetDirectory(key.GetName()), name + "/")
            else:
                found.setdefault(name, []).append((kind, root.adding.read(key)))

    with root.TFile.Open(str(path)) as file:
        assert not file.TestBit(root.TFile.kRecovered)
        assert file.GetStreamerInfoList().GetSize() > 0
        visit(file, "")
    return found


def parents(name):
    return [name[:cut] for cut, character in enumerate(name) if character == "/"]


def is_blocked(held, name):
    return any(held.get(parent, [DIRECTORY]) != [DIRECTORY] for parent in parents(name))


def root_writes(root, path, held, name, rng):
    """One more object, or one more cycle of it."""
    if is_blocked(held, name) or held.get(name) == [DIRECTORY]:
        return
    kind, value = str(rng.choice(KINDS)), float(rng.integers(1, 1000))
    with root.TFile.Open(str(path), "UPDATE") as file:
        directory = file
        for part in name.split("/")[:-1]:
            directory = directory.GetDirectory(part) or directory.mkdir(part)
        root.adding.write(directory, name.split("/")[-1], kind, value)
    held |= {parent: [DIRECTORY] for parent in parents(name)}
    held[name] = [*held.get(name, []), (kind, value)]


@pytest.fixture(scope="module")
def ours(root, adding, tmp_path_factory):
    """Things to write, each with what ROOT reads if it is written alone under the name "@"."""
    x = np.random.default_rng(0).uniform(0, 3, 500)
    options = {"event_id": np.arange(x.size), "replicas": 3}
    things = [
        histogram([3, 4]),
        ids.hist_from_arrays(x, bins=[0, 1, 3], **options),
        ids.response_from_arrays(x, x, reco_bins=[0, 1, 3], **options),
        quiet(ids.unfold, *toy(bins=3).inputs, ids.Bayes(), toys=5),
    ]
    path, alone = tmp_path_factory.mktemp("ours") / "alone.root", []
    for thing in things:
        ids.write_root(path, {"@": thing}, overwrite=True)
        alone.append(read_all(root, path))
    assert alone[0] == {"@": [("TH1D", 7)]}
    return list(zip(things, alone, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_random_adds_and_overwrites(root, ours, tmp_path, capfd, seed):
    rng, path, held = np.random.default_rng(seed), tmp_path / "file.root", {}

    def some_name():
        return "/".join(rng.choice(list("abc"), rng.integers(1, 4)))

    if seed % 2:
        # This writer lays a file out in its own way.
        root.adding.start_with_ntuple(str(path), 5)
        held["a"] = [("ROOT::RNTuple", 5)]
    else:
        root.TFile.Open(str(path), "RECREATE", "", int(rng.choice([0, 101, 207, 505]))).Close()
        for name in [some_name() for _ in range(6)] * 2:
            root_writes(root, path, held, name, rng)

    for _ in range(14):
        name, overwrite = some_name(), bool(rng.random() < 0.8)
        thing, alone = ours[rng.integers(len(ours))]
        if is_blocked(held, name) or (name in held and not overwrite):
            before = path.read_bytes()
            with pytest.raises(ids.UnfoldingError, match=r"not a directory|already has"):
                ids.write_root(path, thing, directory=name, overwrite=overwrite)
            assert path.read_bytes() == before
        else:
            ids.write_root(path, thing, directory=name, overwrite=overwrite)
            gone = (f"{name}/", f"{name}_replicas/")
            held = {key: cycles for key, cycles in held.items() if not f"{key}/".startswith(gone)}
            held |= {parent: [DIRECTORY] for parent in parents(name)}
            held |= {key.replace("@", name): cycles for key, cycles in alone.items()}
        # ROOT fills the gaps that we list, which would show a wrong one.
        root_writes(root, path, held, some_name(), rng)
        assert read_all(root, path) == held
    assert capfd.readouterr().err == ""


def test_a_file_that_needs_64_bit_positions(root, adding, tmp_path, capfd, monkeypatch):
    path, held, rng = tmp_path / "file.root", {}, np.random.default_rng(0)
    for name in "abcdefgh":
        root_writes(root, path, held, name, rng)
    # uproot then writes what it otherwise would only beyond 2 GB.
    monkeypatch.setattr(uproot.const, "kStartBigFile", path.stat().st_size - 100)
    for name in "xy":
        ids.write_root(path, histogram([3, 4]), directory=name)
        held[name] = [("TH1D", 7)]
        assert read_all(root, path) == held
    assert capfd.readouterr().err == ""


def test_data_that_another_tree_shares_are_kept(root, adding, tmp_path):
    path = tmp_path / "file.root"
    with root.TFile.Open(str(path), "RECREATE") as file:
        adding.write(file, "tree", "TTree", 5)
        file.WriteTObject(file.Get("tree"), "alias")
    ids.write_root(path, histogram([3, 4]), directory="tree", overwrite=True)
    assert read_all(root, path) == {"alias": [("TTree", 5)], "tree": [("TH1D", 7)]}
