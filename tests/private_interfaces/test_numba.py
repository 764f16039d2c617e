"""The undocumented parts of numba that relay_gym/dynamics/compile.py and fingerprint.py rely on."""

from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest


class Pair(NamedTuple):
    left: int
    right: int


def double(number):
    return 2 * number


def test_the_nrt_option_turns_reference_counting_off():
    # Nothing can be allocated without reference counting, which shows that the option was heeded.
    try:
        assert numba.njit(_nrt=False)(double)(2) == 4
    except (KeyError, NameError) as error:
        pytest.fail(f"numba no longer takes _nrt, which `_IN_PLACE` needs for its speed: {error}")
    try:
        numba.njit(_nrt=False)(lambda: np.empty(3))()
    except (numba.core.errors.NumbaError, RuntimeError):
        return
    pytest.fail("numba ignores _nrt=False, so our slots count references: measure their speed again")


def test_a_named_tuples_type_knows_its_class():
    found = getattr(numba.typeof(Pair(1, 2)), "instance_class", None)
    assert found is Pair, "`compiled_method` finds a batch's methods through its type's instance_class"


def test_compile_returns_something_to_call():
    entry = numba.njit(double).compile((numba.int64,))
    assert callable(entry) and entry(2) == 4, "`specialized` calls what Dispatcher.compile returns"


def test_a_dispatcher_shows_its_function_and_options():
    dispatcher = numba.njit(fastmath=True)(double)
    found = getattr(dispatcher, "py_func", None), getattr(dispatcher, "targetoptions", {}).get("fastmath")
    assert found == (double, True), "`fingerprint` reads a helper's py_func and targetoptions"


def test_cache_files_are_named_after_the_function_in_the_folder_of_its_stats(tmp_path):
    (source := tmp_path / "sample.py").write_text("def one():\n    return 1\n")
    exec(compile(source.read_text(), source, "exec"), namespace := {"__name__": __name__})
    namespace["one"].__qualname__ = "renamed"
    dispatcher = numba.njit(cache=True)(namespace["one"])
    dispatcher()
    found = sorted(path.suffix for path in Path(dispatcher.stats.cache_path).glob("sample.renamed-*"))
    assert found == [".nbc", ".nbi"], "`_dispatcher` keeps versions of the code apart by these files' names"


def test_a_dispatcher_keeps_its_cache_where_ours_is_put():
    cache, changed = getattr(numba.njit(cache=True)(double), "_cache", None), "see `_OptionalCache`"
    assert type(cache) is numba.core.caching.FunctionCache, changed
    assert cache._cache_file._index_path.endswith(".nbi"), changed
