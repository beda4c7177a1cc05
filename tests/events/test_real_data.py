"""Luminosity sections, events that data sets share, and branches that some files lack."""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import uproot

import idsunfold as ids
from idsunfold.events.loop import duplicates, event_loop

EDGES = np.arange(0, 2001.0)
GOOD = {"300": [[2, 3], [7, 7]], "100": [[1, 5], [2, 2]], "200": []}


def columns(numbers):
    """Each event has a bin of its own. Runs reuse their event numbers."""
    numbers = np.array(numbers, dtype=np.uint64)
    return {
        "x": numbers + 0.5,
        "run": (100 * (1 + numbers % 4)).astype(np.uint32),
        "luminosityBlock": (numbers // 4 % 9).astype(np.uint32),
        "event": numbers // 4 + np.uint64(2**63),
    }


def write(path, numbers, **more):
    with uproot.recreate(path) as file:
        first, *others = np.array_split(numbers, 4)
        extra = {name: np.full(len(first), value) for name, value in more.items()}
        file.mktree("Events", columns(first) | extra)
        for part in others:
            extra = {name: np.full(len(part), value) for name, value in more.items()}
            file["Events"].extend(columns(part) | extra)
    return path


def counted(source, **options):
    values = ids.fill_hist(source, "x", bins=EDGES, **options).values()
    return np.repeat(np.arange(len(values)), values.astype(int)).tolist()


def test_only_listed_luminosity_sections_count(tmp_path, command):
    path, every = write(tmp_path / "a.root", np.arange(200)), columns(range(200))
    files = []
    for run, ranges in GOOD.items():
        files.append(tmp_path / f"{run}.json")
        files[-1].write_text(json.dumps({run: ranges}))
    (tmp_path / "all.json").write_text(json.dumps(GOOD, indent=2), "utf-16")
    right = [
        number
        for number, (run, block) in enumerate(
            zip(every["run"], every["luminosityBlock"], strict=True)
        )
        if any(first <= block <= last for first, last in GOOD.get(str(run), ()))
    ]
    assert counted(path, lumi_mask=files) == counted(path, lumi_mask=tmp_path / "all.json") == right
    renamed = {"luminosityBlock": "7"}
    assert counted(path, lumi_mask=files, define=renamed) == list(range(2, 200, 4))
    flags = ["--reco", "x", "--reco-bins", "1:0:200", "--drop-duplicates", "run,event"]
    twin, out = write(tmp_path / "b.root", np.arange(200)), tmp_path / "out.root"
    assert (
        command("fill", path, twin, *flags, "--lumi-mask", tmp_path / "all.json", "-o", out)[0] == 0
    )
    assert ids.read_hist(f"{out}:data").values() == len(right)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("run,ls", "no JSON file"),
        ("[1, 2]", "no list of luminosity sections"),
        ("{}", "lists no luminosity section"),
        ('{"1": [1, 2]}', r"\[1, 2\] for the run '1'"),
        ('{"1": [[3, 2]]}', "for the run '1'"),
        ('{"a": [[1, 2]]}', "for the run 'a'"),
    ],
)
def test_a_bad_mask_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "mask.json").write_text(text)
    with pytest.raises(ids.UnfoldingError, match=message):
        counted(write(tmp_path / "a.root", np.arange(8)), lumi_mask=tmp_path / "mask.json")


def test_a_shared_event_counts_once_and_in_its_first_file(tmp_path, monkeypatch):
    monkeypatch.setattr(duplicates, "EVENTS_PER_PART", 300)
    monkeypatch.setattr(event_loop, "ENTRIES_PER_TASK", 200)
    rng = np.random.default_rng(0)
    sets = [rng.integers(0, 2000, 700) for _ in range(3)]
    files = [write(tmp_path / f"{n}.root", own, w=n + 1) for n, own in enumerate(sets)]
    right = np.zeros(2000)
    for number, own in reversed(list(enumerate(sets))):
        right[own] = number + 1
    options = {"bins": EDGES, "weight": "w", "drop_duplicates": ["run", "event"], "chunk_size": 90}
    assert ids.fill_hist(files, "x", **options).values().tolist() == right.tolist()
    with ProcessPoolExecutor(1) as executor:
        filled = ids.fill_hist(files, "x", **options, executor=executor)
    assert filled.values().tolist() == right.tolist()


def test_a_default_serves_the_files_that_lack_the_branch(tmp_path):
    files = [
        write(tmp_path / "a.root", np.arange(8)),
        write(tmp_path / "b.root", np.arange(8, 16), t=1),
    ]
    assert counted(files, cut="default(t, false)") == list(range(8, 16))
    assert counted(files, cut="default(t, x < 2)") == [0, 1, *range(8, 16)]
    with pytest.raises(ids.UnfoldingError, match=r"a\.root has no branch 't'"):
        counted(files, cut="t")
