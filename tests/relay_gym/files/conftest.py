import warnings

import pytest

from relay_gym import OverloadWarning, load_scenario


@pytest.fixture
def load(tmp_path):
    def from_contents(contents, name="relays.csv", **overrides):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return load_scenario(tmp_path / name, **overrides)

    return from_contents


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", OverloadWarning)
        yield
