"""We call only PettingZoo's public names, but the hook in `envs/registration.py` assumes how it loads."""

import importlib.metadata
import importlib.util
from importlib.machinery import SourceFileLoader

import pytest
from packaging.version import Version
from support import python

pettingzoo = pytest.importorskip("pettingzoo")


def test_pettingzoo_is_loaded_from_a_source_file():
    assert isinstance(importlib.util.find_spec("pettingzoo").loader, SourceFileLoader), (
        "PettingZoo now has a loader of its own, which _PettingZooFinder leaves alone. Our environments "
        "are not registered when PettingZoo is imported after relay_gym."
    )


def test_pettingzoo_has_register_at_its_top_level_from_1_27_on():
    assert hasattr(pettingzoo, "register") == (
        Version(importlib.metadata.version("pettingzoo")) >= Version("1.27")
    ), (
        "pettingzoo.register has moved. _register_with_pettingzoo takes its absence to mean an old release, "
        "and registers nothing."
    )


def test_the_hook_leaves_pettingzoo_as_python_would_load_it():
    code = """
import importlib.resources, pettingzoo
print(pettingzoo.__file__, pettingzoo.__path__, (importlib.resources.files(pettingzoo) / "utils").is_dir())"""
    assert python("import relay_gym" + code) == python(code), (
        "_RegisteringLoader changes how PettingZoo loads."
    )
