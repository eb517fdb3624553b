import pkgutil

import pytest

from app import commands
from app.cli import main

NAMES = [found.name for found in pkgutil.iter_modules(commands.__path__) if not found.name.startswith("_")]


@pytest.mark.parametrize("words", [[], *([name] for name in NAMES)], ids=lambda words: " ".join(["hbkmr", *words]))
def test_every_help_page_prints(words, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*words, "--help"])
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith(" ".join(["usage: hbkmr", *words]))


def test_no_command_lists_the_commands(capsys):
    assert main([]) == 2
    listing = capsys.readouterr().err
    assert all(name in listing for name in NAMES)
