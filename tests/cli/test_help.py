import re

import pytest
from typer.main import get_command

from idsunfold.cli.app import app

COMMANDS = get_command(app).commands


@pytest.fixture(autouse=True)
def _narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_each_summary_is_a_whole_sentence_at_80_columns(command):
    listing = command("--help")[1].partition("Commands:")[2]
    summaries = dict(re.findall(r"^  (\w+) +(.*)$", listing, re.MULTILINE))
    assert summaries == {name: own.help.splitlines()[0] for name, own in COMMANDS.items()}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_is_whole_at_80_columns(command, name):
    status, text, _ = command(name, "--help")
    assert status == 0
    assert not re.search(r"[a-z,]\.\.\.$", text, re.MULTILINE)
    assert max(map(len, text.splitlines())) <= 80
