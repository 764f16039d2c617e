import importlib.util

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

HAS_TORCH = importlib.util.find_spec("stable_baselines3") is not None
collect_ignore = [] if HAS_TORCH else ["agents"]


def pytest_configure(config):
    config.addinivalue_line("markers", "train: needs the train extra")


def pytest_runtest_setup(item):
    if item.get_closest_marker("train") and not HAS_TORCH:
        pytest.skip("needs the train extra")
