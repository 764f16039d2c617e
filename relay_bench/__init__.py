"""Compares agents with each other and with the optimum. The `relay-bench` command is a client of this."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from relay_bench._compare import compare, suite
    from relay_bench._result import Result, load

__all__ = ["Result", "compare", "load", "suite"]

# Loaded on first use, so that `relay-bench --help` and the worker processes start quickly.
_LAZY = {"compare": "_compare", "suite": "_compare", "Result": "_result", "load": "_result"}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'relay_bench' has no attribute {name!r}")
    from relay_bench._support.installation import check_packages

    check_packages()
    return getattr(_importlib.import_module(f"relay_bench.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
