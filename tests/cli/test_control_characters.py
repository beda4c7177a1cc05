"""No name can steer the terminal, by whichever way it is printed."""

import io
import os
import pickle
import subprocess
import sys
import traceback
import warnings

import pytest
import uproot
from helpers import DATA

import idsunfold as ids
from idsunfold.cli.app import main
from idsunfold.remarks import Remark
from idsunfold.text import progress
from idsunfold.text.tables import Summary
from idsunfold.text.terminal import filtered_output

NAME = "a\x1b]0;b\x07\x9b2J\r\x08\u202e\u2066é"
SPELLED = r"a\x1b]0;b\x07\x9b2J\r\x08\u202e\u2066é"
JETS = DATA / "jets.root"


def assert_harmless(text):
    assert text
    assert text.replace("\n", "").isprintable(), ascii(text)


@pytest.mark.parametrize(
    "words",
    [
        [NAME],
        ["ls", f"--{NAME}"],
        ["ls", JETS, NAME, NAME],
        ["ls", f"{NAME}.root"],
        ["run", f"{NAME}.yaml"],
        ["example", NAME],
        ["export", NAME, "--format", "csv", "-o", "o.csv"],
        ["unfold", "--data", f"{JETS}:{NAME}", "--response", f"{JETS}:matrix", "-o", "o.root"],
    ],
    ids=range(8),
)
def test_in_what_a_command_prints(command, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, output, errors = command(*words)
    assert_harmless(output + errors)
    assert r"\x1b" in output + errors


def test_in_a_usage_error_under_an_ascii_locale():
    done = subprocess.run(
        [sys.executable, "-m", "idsunfold", "ls", JETS, NAME, NAME],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 2
    assert_harmless(done.stderr.decode())


def test_in_errors_and_warnings_from_python():
    error = ids.UnfoldingError(f"{NAME}\n  more")
    assert str(error) == str(pickle.loads(pickle.dumps(error))) == f"{SPELLED}\n  more"
    with pytest.warns(ids.UnfoldingWarning) as caught:
        warnings.warn(NAME, ids.UnfoldingWarning, stacklevel=1)
    assert str(caught[0].message) == SPELLED


@pytest.mark.parametrize(
    "cause", [ValueError(NAME), uproot.KeyInFileError("key", file_path=NAME)], ids=["args", "vars"]
)
def test_in_the_causes_that_a_traceback_shows(cause):
    def refuse():
        try:
            raise cause
        except Exception as error:
            raise ids.UnfoldingError("Refused.") from error

    with pytest.raises(ids.UnfoldingError) as refusal:
        refuse()
    text = "".join(traceback.format_exception(refusal.value))
    assert SPELLED in text
    assert_harmless(text)


def test_in_the_traceback_of_a_fault(monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError(NAME)

    monkeypatch.setattr("idsunfold.cli.app.app", fail)
    with pytest.raises(RuntimeError) as fault:
        main([])
    assert str(fault.value) == SPELLED


def test_in_every_part_of_a_table():
    pair = [(NAME, NAME)]
    remarks = [Remark(NAME, NAME)]
    assert_harmless(Summary(NAME, pair, pair[0], pair, remarks, footnotes=pair).text())


def test_a_progress_bar_still_steers_the_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    with filtered_output(), progress.progress(NAME, 2) as advance:
        advance(1)
    assert "\x1b[" in terminal.getvalue()
    assert not {"\x07", "\x9b", "\u202e", "\\"} & set(terminal.getvalue())
    assert sys.stderr is terminal
