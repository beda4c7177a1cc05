// Trees with every type and shape of branch, and with each setting that a tree can carry.
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleWriter.hxx>
#include <TClonesArray.h>
#include <TEntryList.h>
#include <TEventList.h>
#include <TFile.h>
#include <TLorentzVector.h>
#include <TRandom3.h>
#include <TTree.h>
#include <string>
#include <utility>
#include <vector>

void every_branch(const char *path, const char *friend_path, int entries)
{
   TRandom3 random(1);
   Char_t i8; UChar_t u8; Short_t i16; UShort_t u16; Int_t i32, n, k, event; UInt_t u32;
   Long64_t i64; ULong64_t u64, word; Bool_t ok, oks[4]; Float_t f, fixed[3], var[4], grid[2][3];
   Float16_t f16; Double32_t d32; Double_t x, w, other, rows[4][2]; UChar_t bytes[4];
   char text[8]; std::string label;
   struct { Double_t a; Float_t b[2]; Int_t c; } list;
   std::vector<float> vf; std::vector<int> vi; std::vector<bool> vb; std::vector<double> vd;
   std::vector<std::vector<float>> nested;

   TFile outside(friend_path, "RECREATE");
   auto far = new TTree("far", "");
   far->Branch("distant", &other);
   TFile file(path, "RECREATE");
   auto t = new TTree("t", "");
   t->Branch("i8", &i8, "i8/B"); t->Branch("u8", &u8, "u8/b");
   t->Branch("i16", &i16); t->Branch("u16", &u16); t->Branch("i32", &i32); t->Branch("u32", &u32);
   t->Branch("i64", &i64); t->Branch("u64", &u64); t->Branch("word", &word); t->Branch("ok", &ok);
   t->Branch("f", &f); t->Branch("x", &x); t->Branch("w", &w); t->Branch("n", &n); t->Branch("k", &k);
   t->Branch("f16", &f16, "f16/f[0,0,10]"); t->Branch("d32", &d32, "d32/d[-8,8,16]");
   t->Branch("fixed", fixed, "fixed[3]/F"); t->Branch("var", var, "var[n]/F");
   t->Branch("oks", oks, "oks[n]/O"); t->Branch("bytes", bytes, "bytes[n]/b");
   t->Branch("grid", grid, "grid[2][3]/F"); t->Branch("rows", rows, "rows[n][2]/D");
   t->Branch("list", &list, "a/D:b[2]/F:c/I"); t->Branch("renamed", &x, "leaf/D");
   t->Branch("text", text, "text/C"); t->Branch("label", &label);
   t->Branch("vf", &vf); t->Branch("vi", &vi); t->Branch("vb", &vb); t->Branch("vd", &vd);
   t->Branch("nested", &nested);
   auto small = [&](const char *name) {
      auto tree = new TTree(name, "");
      tree->Branch("x", &x); tree->Branch("w", &w); tree->Branch("vf", &vf);
      tree->Branch("event", &event);
      return tree;
   };
   auto weighted = small("weighted"), friendly = small("friendly"), listed = small("listed"),
        old_listed = small("old_listed"), by_index = small("by_index");
   TLorentzVector p4; TClonesArray hits("TVector3"); Char_t characters[2] = {5, -1};
   auto objects = small("objects");
   // ROOT warns of splitting these classes, yet reads them back well.
   auto level = std::exchange(gErrorIgnoreLevel, kError);
   objects->Branch("p4", &p4); objects->Branch("hits", &hits);
   gErrorIgnoreLevel = level;
   objects->Branch("characters", characters, "characters[2]/B");
   auto near = new TTree("near", ""), indexed = new TTree("indexed", "");
   near->Branch("x", &other); near->Branch("extra", &f);
   indexed->Branch("event", &event); indexed->Branch("extra", &f);

   for (int entry = 0; entry < entries; entry++) {
      auto whole = [&](int low, int high) { return low + int(random.Integer(high - low + 1)); };
      i8 = whole(-128, 127); u8 = whole(0, 255); i16 = whole(-300, 300); u16 = whole(0, 65535);
      i32 = whole(-5, 5); u32 = 4294967295u - whole(0, 9); i64 = whole(-9, 9) * 1000000007LL;
      u64 = whole(0, 40); word = (ULong64_t(random.Integer(4294967295u)) << 32) + whole(0, 255);
      ok = whole(0, 1); f = whole(-20, 20) / 10.; x = random.Gaus(0, 2); w = random.Gaus(1, 0.6);
      f16 = random.Gaus(0, 300); d32 = random.Uniform(-8, 8); other = random.Gaus(1, 1);
      n = whole(0, 4); k = whole(0, 2);
      for (auto &value : fixed) value = random.Gaus(0, 2);
      for (auto &row : grid) for (auto &value : row) value = random.Gaus(0, 2);
      vd.clear();
      for (int j = 0; j < n; j++) {
         var[j] = random.Gaus(1, 2); oks[j] = whole(0, 1); bytes[j] = whole(0, 255);
         rows[j][0] = random.Gaus(); rows[j][1] = random.Gaus(); vd.push_back(random.Gaus());
      }
      list = {random.Gaus(), {float(random.Gaus()), float(random.Gaus())}, whole(-3, 3)};
      label = whole(0, 1) ? "ee" : "mumu"; snprintf(text, 8, "%s", whole(0, 1) ? "ee" : "mumu");
      vf.clear(); vi.clear(); vb.clear(); nested.clear();
      for (int j = whole(0, 3); j > 0; j--) {
         vf.push_back(random.Gaus(0, 2)); vi.push_back(whole(-1, 3)); vb.push_back(whole(0, 1));
         nested.emplace_back(whole(0, 2), random.Gaus());
      }
      event = entry;
      p4.SetXYZT(x, w, f, other); hits.Clear();
      for (int j = 0; j < n; j++) new (hits[j]) TVector3(var[j], x, j);
      objects->Fill();
      for (auto tree : {t, weighted, friendly, listed, old_listed, by_index, near, far}) tree->Fill();
      event = entries - 1 - entry;
      indexed->Fill();
   }
   t->SetAlias("radius", "sqrt(x*x+f*f)"); t->SetAlias("twice", "radius+radius");
   t->SetAlias("square", "x^2"); t->SetAlias("jets", "vf"); t->SetAlias("i16", "x+100");
   t->SetAlias("rest", "i32%3");
   weighted->SetWeight(0.25);
   outside.Write();
   outside.Close();
   friendly->AddFriend("pal=near"); friendly->AddFriend("far", friend_path);
   indexed->BuildIndex("event"); by_index->AddFriend(indexed);
   listed->Draw(">>chosen", "x>0", "entrylist");
   listed->SetEntryList(static_cast<TEntryList *>(gDirectory->Get("chosen")));
   old_listed->Draw(">>old_chosen", "x>0");
   old_listed->SetEventList(static_cast<TEventList *>(gDirectory->Get("old_chosen")));
   file.Write();
}

void half_precision(const char *path, float value)
{
   auto model = ROOT::RNTupleModel::Create();
   auto field = std::make_unique<ROOT::RField<float>>("px");
   field->SetHalfPrecision();
   model->AddField(std::move(field));
   *model->GetDefaultEntry().GetPtr<float>("px") = value;
   ROOT::RNTupleWriter::Recreate(std::move(model), "events", path)->Fill();
}
