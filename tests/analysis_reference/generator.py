"""Analysis files at random, as dictionaries. Their expressions are valid Python too."""

import random

from analysis_reference import definitions, unblinding
from analysis_reference.samples import EDGES, YEARS

OBSERVABLES = {
    "x": {"reco": "x", "truth": "true_x", "edges": EDGES},
    "fine": {"reco": "x", "truth": "true_x", "edges": [0, 1.5, 3], "reco_edges": "4:0:3"},
    "parts": {"reco": "x", "truth": "true_x", "edges": [0, 1, 3], "subdivide": 2},
    "y": {"reco": "abs(y)", "truth": "true_y", "edges": [0, 0.8, 2], "label": "|y|", "unit": "cm"},
    "jet": {"reco": "jet", "truth": "true_jet", "edges": EDGES},
}
SUMS = ["w", 300, {"tree": "sums", "weight": "total"}, {"histogram": "cutflow", "bin": 2}]
SUMS += [{"value": 250}]


class Draw(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def some(self, probability, **keys):
        """Each of the keys, with this probability."""
        return {key: value for key, value in keys.items() if self.chance(probability)}

    def subset(self, items):
        chosen = self.sample(list(items), self.randint(1, len(items)))
        return [item for item in items if item in chosen]

    def number(self, low, high):
        return round(self.uniform(low, high), 3)


def analysis(seed):
    draw = Draw(seed)
    file = {"version": 1, "observables": OBSERVABLES}
    years = draw.choice([(), YEARS[1:], YEARS[1:], YEARS[1:], YEARS])
    if years:
        file["years"] = {year: _year(draw) for year in years}
    else:
        file["luminosity"] = f"{draw.number(1, 3)} fb-1"
    if draw.chance(0.5):
        file["channels"] = {"ee": _channel(draw, 11), "mm": _channel(draw, 13)}
    file["selection"] = {"reco_cut": "iso == 1", "weight": "w"}
    file["selection"] |= draw.some(0.4, scale_factor="sf", truth_cut="true_y < 1.9")
    # With one file for all years and no cut on the run, a spectrum can have `years: []`.
    is_undivided = bool(years) and draw.chance(0.15)
    file["samples"] = _samples(draw, file, is_undivided)
    file["defaults"] = {"toys": 0, "method": {"name": "bayes", "iterations": draw.randint(1, 3)}}
    file["defaults"] |= draw.some(0.2, selection={"reco_cut": "u < 0.95", "weight": "pu"})
    file["spectra"] = {"s": _spectrum(draw, file, is_undivided)}
    if draw.chance(0.15):
        file["spectra"]["t"] = _spectrum(draw, file, is_undivided)
    for number in range(draw.choice([0, 1, 1, 2, 2, 3])):
        owner = draw.choice([file["defaults"], file["spectra"]["s"]])
        owner.setdefault("systematics", []).append(_systematic(draw, file, f"n{number}", owner))
    if results := _results(draw, file):
        file["results"] = results
    if seed % 3:
        definitions.add(draw, file)
    unblinding.add(draw, file)
    return file


def _year(draw):
    luminosity = draw.choice([f"{draw.number(1, 3)} fb-1", f"{draw.randint(900, 3000)} /pb"])
    more = draw.some(0.2, reco_cut=f"u > {draw.number(0, 0.2)}", scale_factor=draw.number(0.7, 1))
    more |= draw.some(0.1, weight="pu")
    return {"luminosity": luminosity, **more} if more else luminosity


def _channel(draw, number):
    cuts = {"reco_cut": f"id == {number}", "truth_cut": f"true_id == {number}"}
    return cuts | draw.some(0.3, scale_factor=f"1 - 0.0{number} * u")


def _files(draw, file, sample, is_common=False):
    if is_common or "years" not in file:
        return f"{sample}_all.root"
    both = [f"{sample}_{{year}}_a.root", f"{sample}_{{year}}_b.root"]
    return draw.choice([both[0], both[0], f"{sample}_{{year}}_*.root", both])


def _cross_section(draw, low, high):
    return {"cross_section": f"{draw.number(low, high)} fb", "sum_of_weights": draw.choice(SUMS)}


def _samples(draw, file, is_undivided):
    data = {"files": _files(draw, file, "data", is_undivided or draw.chance(0.2))}
    if "years" in file and not is_undivided and "_all" in data["files"]:
        data["cut"] = "run == {year}"
    samples = {"tree": "events", "data": data, "signal": _signal(draw, file, is_undivided)}
    backgrounds = {
        "top": _top(draw, file, is_undivided),
        "fakes": [
            data | {"from_data": True, "branches": {"iso": "1 - iso"}, "scale": 0.3},
            {"files": _files(draw, file, "ew", is_undivided or draw.chance(0.5)), "scale": -0.3}
            | {"branches": {"iso": "1 - iso"} | draw.some(0.5, y="y + 0.1 * x")}
            | _cross_section(draw, 10, 20),
        ][: draw.randint(1, 2)],
    }
    if backgrounds := draw.some(0.55, **backgrounds):
        samples["backgrounds"] = backgrounds
    if draw.chance(0.1):
        samples |= {"truth_tree": "truth", "join": "event"}
    if draw.chance(0.05):
        samples |= {"replicas": 10, "event_id": "event"}
    return samples


def _signal(draw, file, is_undivided):
    part = {"files": _files(draw, file, "signal", is_undivided or draw.chance(0.4))}
    part |= draw.some(0.15, weight="1 + 0.1 * true_y", tree="events")
    if draw.chance(0.35):
        return part | draw.some(0.3, scale=draw.number(0.5, 2))
    if draw.chance(0.7):
        return part | _cross_section(draw, 100, 200)
    high = {"files": _files(draw, file, "other", is_undivided), "cut": "true_x >= 1.2"}
    return [
        part | {"cut": "true_x < 1.2"} | _cross_section(draw, 100, 200),
        high | _cross_section(draw, 100, 200),
    ]


def _top(draw, file, is_undivided):
    more = draw.some(0.2, cut="u > 0.1", weight="1 + 0.2 * u", branches={"x": "x * 1.1"})
    if "years" in file and not is_undivided and draw.chance(0.3):
        return [
            {"files": f"top_{year}_a.root", "years": year, **more} | _cross_section(draw, 3, 8)
            for year in draw.subset(file["years"])
        ]
    if "channels" in file and draw.chance(0.2):
        more["channels"] = "ee"
    if draw.chance(0.3):
        return {"files": _files(draw, file, "top", is_undivided), "scale": 0.2, **more}
    files = _files(draw, file, "top", is_undivided or draw.chance(0.4))
    return {"files": files, **more} | _cross_section(draw, 3, 8)


def _spectrum(draw, file, is_undivided):
    choices = [["x"], ["x"], ["x"], ["fine"], ["parts"], ["x", "y"], ["y", "parts"], ["jet"]]
    names = draw.choice(choices[: -1 if "join" in file["samples"] else None])
    spectrum = {"observables": names} | draw.some(0.15, selection={"reco_cut": ["y > 0.1"]})
    if names == ["jet"]:
        spectrum["selection"] = {"match": "jet_index"}
    divisions = [key for key in ("channel", "year") if f"{key}s" in file]
    if draw.chance(0.6):
        spectrum["separate"] = [key for key in divisions if draw.chance(0.5)]
    for key in divisions:
        if draw.chance(0.15):
            spectrum[f"{key}s"] = draw.subset(file[f"{key}s"])
    if is_undivided:
        spectrum["years"] = []
    if names == ["x"] and draw.chance(0.3):
        patterns = [f"{{{key}}}" for key in ("year", "channel") if key in divisions]
        name = "_".join(["cosmics", *patterns[is_undivided:]])
        spectrum |= {"file": "hists.root", "backgrounds": {"cosmics": name}}
    elif names == ["x"]:
        spectrum |= draw.some(0.3, flow=True, method="inversion")
    if "top" in file["samples"].get("backgrounds", {}) and draw.chance(0.1):
        spectrum["backgrounds"] = spectrum.get("backgrounds", {}) | {"top": None}
    derived = draw.some(0.2, scale=draw.number(0.5, 3), normalize=True)
    derived |= draw.some(0.35, unit=draw.choice(["fb", "pb"]))
    if not spectrum.get("flow"):
        derived |= draw.some(0.25, per_bin_width=True)
        if len(names) == 2:
            derived |= draw.some(0.4, project=draw.choice(names))
        elif names == ["x"]:
            derived |= draw.some(0.2, rebin=[0, 2, 3])
    return spectrum | ({"derived": derived} if draw.chance(0.75) else {})


def _systematic(draw, file, name, owner):
    samples = file["samples"]
    backgrounds = list(samples.get("backgrounds", {}))
    kinds = [_luminosity(draw, file, backgrounds)] * 2 + [_of_events(draw, file)] * 4
    if backgrounds:
        kinds.append({"normalization": {draw.choice(backgrounds): f"{draw.randint(5, 30)}%"}})
    if cosmics := owner.get("backgrounds", {}).get("cosmics"):
        kinds += [{"backgrounds": {"cosmics": cosmics + "_{direction}"}}] * 3
        kinds += [{"normalization": {"cosmics": 0.2}}] * 2
    systematic = {"name": name} | draw.choice(kinds)
    if "{name}" in str(systematic):
        systematic["name"] = [f"0.9{name[1:]}", f"1.1{name[1:]}"]
    divisions = [key for key in ("channel", "year") if f"{key}s" in file]
    if "luminosity" in systematic:
        divisions = [key for key in divisions if key == "year"]
    elif file["spectra"]["s"].get("years") == []:
        divisions = [key for key in divisions if key == "channel"]
    for key in divisions:
        systematic |= draw.some(0.25, **{f"{key}s": draw.subset(file[f"{key}s"])})
    if divisions and draw.chance(0.3):
        systematic["uncorrelated"] = draw.subset(divisions)
    return systematic


def _luminosity(draw, file, backgrounds):
    error = f"{draw.number(1, 4)}%"
    if "years" in file and draw.chance(0.6):
        error = {year: draw.number(0.01, 0.04) for year in draw.subset(file["years"])}
    scales = draw.subset(backgrounds) if backgrounds else []
    return {"luminosity": error} | draw.some(0.2, scales=scales)


def _of_events(draw, file):
    samples = file["samples"]
    combine = draw.choice(["replicas", "hessian", "envelope"])
    kinds = [
        {"branches": {"x": "x * {direction}"}, "directions": [1.05, 0.97]},
        {"branches": {"x": "x + 0.05", "jet": "jet"}},
        {"branches": {"w": "w * (1 + 0.1 * true_x)"}},
        {"branches": {"sf": "sf * {name}"}},
        {"truth_branches": {"true_x": "true_x * 1.02"}},
        {"weight": "w * pu ** {member}", "members": "1..3", "combine": combine},
        {"scale_factor": "sf * (1 + {direction} * u)", "directions": [0.1, -0.1]},
        {"tree": "shifted"},
        {"reweight": "1 + {direction} * pu", "directions": [0.2, -0.1]},
    ]
    kind = draw.choice(kinds)
    if "x" in kind.get("branches", {}) and "x * 1.1" in str(samples):
        # The sample top has an x of its own, which cannot be varied as well.
        return kind | {"samples": ["signal"]}
    if draw.chance(0.25):
        names = ["signal", *samples.get("backgrounds", {})] + ["data"] * ("tree" in kind)
        return kind | {"samples": draw.subset(names)}
    if isinstance(samples["signal"], dict) and draw.chance(0.2):
        other = {"files": "other_all.root"}
        if "cross_section" in samples["signal"]:
            # A plain expression would keep the tree of the nominal one.
            other["sum_of_weights"] = draw.choice([{"weight": "w", "tree": "events"}, *SUMS[1:]])
        return {"samples": {"signal": other}}
    return kind


def _results(draw, file):
    """Of the parts into which the first spectrum is divided."""
    spectrum, words = file["spectra"]["s"], [["s"]]
    separate = spectrum.get("separate", ["channel"])
    for key in ("channel", "year"):
        names = spectrum.get(f"{key}s", list(file.get(f"{key}s", ())))
        if key in separate and names:
            words = [[*own, name] for own in words for name in names]
    parts, derived = ["_".join(own) for own in words], spectrum.get("derived", {})
    if len(parts) < 2:
        return draw.some(0.2, twice=f"2 * {parts[0]} - {parts[0]} / 4")
    first, second = parts[:2]
    unit = {} if derived.keys() & {"unit", "normalize"} else {"derived": {"unit": "fb"}}
    results = {
        "ratio": f"{first} / {second}",
        "asymmetry": f"({first} - {second}) / ({first} + {second})",
        "total": {"formula": " + ".join(parts), **unit},
    }
    # The weights of a combination with systematics are for the reference of results.
    if "systematics" not in str(file) and "replicas" not in file["samples"]:
        results |= {} if derived.get("normalize") else {"both": {"combine": parts, **unit}}
    return draw.some(0.5, **results)
