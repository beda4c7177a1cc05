"""Blind runs, stress tests and predictions from samples, added at random to a drawn analysis."""

from analysis_reference.by_hand import listed

STORED_RESPONSE = {key: f"hists.root:other_{key}" for key in ("matrix", "reco", "truth")}


def add(draw, file):
    if draw.chance(0.35):
        _blind(draw, file)
    for key, drawn in (("stress_tests", _stress_tests), ("predictions", _predictions)):
        if draw.chance(0.35):
            draw.choice([file["defaults"], file["spectra"]["s"]])[key] = drawn(draw, file)
    if "stress_tests" in file["defaults"] and draw.chance(0.3):
        file["spectra"]["s"]["stress_tests"] = {"harder": None, "softer": "2 - 0.2 * true_x"}
    is_plain = all(own["observables"] == ["x"] for own in file["spectra"].values())
    if is_plain and draw.chance(0.3):
        tests = file["spectra"]["s"].setdefault("stress_tests", {})
        tests["stored"] = {"response": STORED_RESPONSE}


def _other_files(draw, file, sample, by_year=0.6):
    is_divided = "years" in file and all(s.get("years") != [] for s in file["spectra"].values())
    return (
        f"{sample}_{{year}}_a.root" if is_divided and draw.chance(by_year) else f"{sample}_all.root"
    )


def _normalized(draw, low, high):
    sums = ["w", {"tree": "sums", "weight": "total"}, {"histogram": "cutflow", "bin": 2}, 280]
    return {"cross_section": f"{draw.number(low, high)} fb", "sum_of_weights": draw.choice(sums)}


def _blind(draw, file):
    file["blind"], samples = True, file["samples"]
    if "fakes" in samples.get("backgrounds", {}) and draw.chance(0.6):
        parts = [
            {"files": _other_files(draw, file, "ew")} | _normalized(draw, 5, 10),
            {"files": _other_files(draw, file, "top", 1), "scale": 0.1, "cut": "u > 0.3"},
        ]
        if "years" in file and "_all" in parts[1]["files"]:
            parts[1] |= _normalized(draw, 20, 40)
        samples["when_blind"] = {"fakes": draw.subset(parts)}


def _stress_tests(draw, file):
    other, signal = {"files": _other_files(draw, file, "other")}, file["samples"]["signal"]
    if "cross_section" in str(signal):
        other["sum_of_weights"] = draw.choice([{"weight": "w", "tree": "events"}, 280])
    if isinstance(signal, list):
        other["cross_section"] = "150 fb"
    harder = draw.choice(["1 + 0.2 * true_x", {"reweight": "pu * (1 + true_y)"}])
    more = draw.some(0.4, other={"signal": other} | draw.some(0.4, reweight="1 + 0.3 * true_y"))
    return {"harder": harder} | more


def _predictions(draw, file):
    signal = file["samples"]["signal"]
    parts = [
        {"files": _other_files(draw, file, "other"), "cut": cut}
        | _normalized(draw, 100, 200)
        | draw.some(0.2, weight="1 + u", scale=1.2)
        for cut in draw.choice([["u > 0.1"], ["true_x < 1.2", "true_x >= 1.2"]])
    ]
    sample = "signal" if "cross_section" in str(signal) and draw.chance(0.6) else parts
    sums = [part["sum_of_weights"] for part in listed(signal if sample == "signal" else parts)]
    own_sums = [
        {"tree": "events", "weight": "w * pu ** {member}"},
        {"tree": "sums", "weight": "total * (1 + 0.02 * {member})"},
        *["w * pu ** {member}"] * 2 * all(own == "w" for own in sums),
    ]
    members = {"members": "1..2", "combine": draw.choice(["hessian", "envelope"])}
    bands = [
        {"name": "tilt", "reweight": "1 + {direction} * true_x", "directions": [0.1, -0.05]},
        {"name": "pdf", "reweight": "pu ** {member}", **members}
        | draw.some(0.7, sum_of_weights=draw.choice(own_sums)),
        {"name": "size", "normalization": "4%"},
    ]
    prediction = {"sample": sample, "systematics": draw.subset(bands)}
    return {"model": prediction | draw.some(0.3, statistical=True)}
