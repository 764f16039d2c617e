import os

import pytest
from hypothesis import HealthCheck, settings
from support import HAS_TORCH

# The tests run side by side, and torch's idle threads would spin on the cores that the others need.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

collect_ignore = [] if HAS_TORCH else ["agents"]


def pytest_configure(config):
    config.addinivalue_line("markers", "train: needs the train extra")
    config.addinivalue_line("markers", "learning: trains for long enough to need `make test-learning`")


def pytest_runtest_setup(item):
    if item.get_closest_marker("train") and not HAS_TORCH:
        pytest.skip("needs the train extra")
