// The same jets in each form in which ROOT stores a collection.
#include <Math/Vector4D.h>
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleWriter.hxx>
#include <ROOT/RVec.hxx>
#include <TClonesArray.h>
#include <TFile.h>
#include <TLorentzVector.h>
#include <TRandom3.h>
#include <TTree.h>
#include <string>
#include <utility>
#include <vector>

using Polar = ROOT::Math::PtEtaPhiMVector;
using Cartesian = ROOT::Math::PxPyPzEVector;

// With the members of a jet of Delphes.
struct FastJet { float PT, Eta, Phi, Mass, T; unsigned BTag; };

#ifdef __ROOTCLING__
#pragma link C++ class FastJet+;
#pragma link C++ class std::vector<FastJet>+;
#pragma link C++ class std::vector<TLorentzVector>+;
#pragma link C++ class std::vector<Polar>+;
#endif

void every_collection(const char *folder, int entries)
{
   // ROOT warns of splitting some of these classes, yet reads them back well.
   auto level = std::exchange(gErrorIgnoreLevel, kError);
   auto path = [&](const char *name) { return std::string(folder) + "/" + name; };
   TRandom3 random(1);
   int n, one = 1; float pt[9], eta[9], phi[9], mass[9];
   std::vector<TLorentzVector> lorentz; std::vector<Polar> polar; std::vector<Cartesian> cartesian;
   std::vector<FastJet> fast; TClonesArray clones("TLorentzVector");
   TLorentzVector lorentz_sum; Polar polar_sum;

   TFile file(path("trees.root").c_str(), "RECREATE");
   auto nano = new TTree("nano", ""), befriended = new TTree("befriended", "");
   nano->Branch("nJet", &n, "nJet/I");
   nano->Branch("Jet_pt", pt, "Jet_pt[nJet]/F"); nano->Branch("Jet_eta", eta, "Jet_eta[nJet]/F");
   nano->Branch("Jet_phi", phi, "Jet_phi[nJet]/F"); nano->Branch("Jet_mass", mass, "Jet_mass[nJet]/F");
   befriended->Branch("one", &one);
   std::vector<TTree *> trees{nano, befriended};
   for (auto [name, split] : {std::pair{"whole", 0}, {"split_once", 1}, {"split", 99}}) {
      auto tree = trees.emplace_back(new TTree(name, ""));
      tree->Branch("lorentz", &lorentz, 32000, split); tree->Branch("polar", &polar, 32000, split);
      tree->Branch("cartesian", &cartesian, 32000, split); tree->Branch("fast", &fast, 32000, split);
      tree->Branch("clones", &clones, 32000, split); tree->Branch("fast_size", &n);
      tree->Branch("lorentz_sum", &lorentz_sum, 32000, split);
      tree->Branch("polar_sum", &polar_sum, 32000, split);
   }
   befriended->AddFriend("N=nano"); befriended->AddFriend("S=split");

   auto model = ROOT::RNTupleModel::Create();
   auto of_polar = model->MakeField<ROOT::RVec<Polar>>("polar");
   auto of_cartesian = model->MakeField<std::vector<Cartesian>>("cartesian");
   auto of_fast = model->MakeField<std::vector<FastJet>>("fast");
   auto of_sum = model->MakeField<Polar>("polar_sum");
   auto writer = ROOT::RNTupleWriter::Recreate(std::move(model), "records", path("records.root"));

   for (int entry = 0; entry < entries; entry++) {
      n = entry ? random.Integer(5) : 0;
      lorentz.clear(); polar.clear(); cartesian.clear(); fast.clear(); clones.Clear();
      lorentz_sum = TLorentzVector(); polar_sum = Polar();
      for (int i = 0; i < n; i++) {
         pt[i] = random.Exp(40); eta[i] = random.Gaus(); phi[i] = random.Uniform(-3, 3);
         mass[i] = random.Uniform(1, 9);
         Polar jet(pt[i], eta[i], phi[i], mass[i]);
         polar.push_back(jet); cartesian.emplace_back(jet);
         lorentz.emplace_back(jet.Px(), jet.Py(), jet.Pz(), jet.E());
         new (clones[i]) TLorentzVector(lorentz.back());
         fast.push_back({pt[i], eta[i], phi[i], mass[i], 1e-9f, 1});
         lorentz_sum += lorentz.back(); polar_sum += jet;
      }
      for (auto tree : trees) tree->Fill();
      *of_polar = ROOT::RVec<Polar>(polar.begin(), polar.end());
      *of_cartesian = cartesian; *of_fast = fast; *of_sum = polar_sum;
      writer->Fill();
      if (entry % 70 == 69) writer->CommitCluster();
   }
   file.Write();
   gErrorIgnoreLevel = level;
}
