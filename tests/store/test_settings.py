import re
from pathlib import Path

import pytest

from hbkmr_engine import InputError
from hbkmr_store.settings import Settings


def test_a_flag_beats_the_environment_only_when_given(monkeypatch):
    monkeypatch.setenv("HBKMR_PORT", "9000")
    assert (Settings.load(port=None).port, Settings.load(port=0).port) == (9000, 0)


@pytest.mark.parametrize(
    ("name", "value"), [("PORT", "many"), ("PUBLIC_URL", "lab.example.org"), ("REDIS_URL", "amqp://x")]
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"HBKMR_{name}", value)
    with pytest.raises(InputError, match=f"HBKMR_{name}"):
        Settings.load()


def test_passwords_can_come_from_files(tmp_path):
    file = tmp_path / "password"
    file.write_text("p@ss/word\n")
    settings = Settings(
        database_url="postgresql://lab@db:5432/hbkmr",
        database_password_file=file,
        redis_url="redis://broker/0",
        redis_password_file=file,
    )
    assert settings.database == "postgresql://lab:p%40ss%2Fword@db:5432/hbkmr"
    assert settings.redis == "redis://:p%40ss%2Fword@broker/0"


def test_the_guide_lists_every_setting():
    guide = (Path(__file__).parents[2] / "docs/server.md").read_text()
    listed = set(re.findall(r"^\| `HBKMR_(\w+)`", guide, re.MULTILINE))
    assert listed == {name.upper() for name in Settings.model_fields}
