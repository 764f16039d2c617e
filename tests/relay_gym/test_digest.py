"""The digest of source code, on which the reuse of results depends."""

import sys
from pathlib import Path

import pytest

import relay_gym
from relay_gym.support import digest
from relay_gym.support.digest import source_digest

FILES = {"__init__.py": b"raise SystemExit\n", "deep/rule.py": b"A = 1\nB = 2\n", "presets.json": b"{}\n"}
FILES["weights.npz"] = b"\x00\r\n"


@pytest.fixture
def digest_of(tmp_path_factory, monkeypatch):
    def install_and_digest(files):
        folder = tmp_path_factory.mktemp("site")
        for name, contents in files.items():
            (path := folder / "sample" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents)
        monkeypatch.syspath_prepend(folder)
        return source_digest("sample")

    return install_and_digest


@pytest.mark.parametrize(
    "change",
    [
        {"deep/rule.py": b"A = 1\nB = 3\n"},
        {"presets.json": b"[]\n"},
        {"weights.npz": b"\x00\n"},
        {"new.py": b""},
    ],
)
def test_any_change_to_source_or_data_changes_it(digest_of, change):
    assert digest_of(FILES) != digest_of(FILES | change)


def test_location_line_endings_and_leftovers_do_not_change_it(digest_of):
    leftovers = {"__pycache__/rule.pyc": b"1", ".ipynb_checkpoints/rule.py": b"2", "deep/rule.py~": b"3"}
    assert digest_of(FILES) == digest_of(FILES | leftovers | {"deep/rule.py": b"A = 1\r\nB = 2\r\n"})
    assert "sample" not in sys.modules


def test_it_covers_every_sort_of_file_that_we_ship():
    root = Path(relay_gym.__file__).parents[1]
    suffixes = {
        path.suffix
        for package in ("relay_gym", "baselines", "agents", "relay_bench")
        for path in (root / package).rglob("[!.]*.*")
        if "__pycache__" not in path.parts
    }
    assert suffixes - {".typed"} == {*digest._TEXT_SUFFIXES, *digest._BINARY_SUFFIXES}


def test_a_missing_package_is_refused():
    with pytest.raises(ModuleNotFoundError, match="no_such_package"):
        source_digest("no_such_package")
