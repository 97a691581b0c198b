"""What `make` installs with: uv must go where pip would, or not be used."""

import os
import runpy

import pytest
from support import ROOT

INSTALLER = runpy.run_path(str(ROOT / ".ci" / "install.py"))


@pytest.fixture
def configured(tmp_path, monkeypatch):
    def read(text, **variables):
        for name in [name for name in os.environ if name.startswith("PIP_")]:
            monkeypatch.delenv(name)
        (tmp_path / "pip.conf").write_text(text)
        for name, value in {"PIP_CONFIG_FILE": "pip.conf", **variables}.items():
            monkeypatch.setenv(name, value)
        return INSTALLER["pip_settings"]()

    return read


def test_the_environment_wins_over_the_file_and_install_over_global(configured):
    text = "[global]\nindex-url = file:///a\ncert = a\n[install]\nindex-url = file:///b\ncert = b\n"
    settings = configured(text, PIP_CERT="c")
    assert (settings["index-url"], settings["cert"]) == ("file:///b", "c")


def test_uv_gets_the_indexes_and_the_folders_that_exist(tmp_path):
    found = INSTALLER["uv_environment"](
        {
            "index-url": "file:///a",
            "extra-index-url": "\nfile:///b\nfile:///c",
            "find-links": f"{tmp_path} missing",
        }
    )
    names = ("UV_DEFAULT_INDEX", "UV_EXTRA_INDEX_URL", "UV_FIND_LINKS")
    assert [found[name] for name in names] == ["file:///a", "file:///b file:///c", str(tmp_path)]


@pytest.mark.parametrize("key", ["no-index", "proxy", "require-hashes", "a-later-setting"])
def test_any_other_setting_leaves_the_work_to_pip(key):
    assert INSTALLER["uv_environment"]({key: "1"}) is None
