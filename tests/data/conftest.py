import warnings

import pytest

from ddtlcm_jax.errors import FitWarning


@pytest.fixture(autouse=True)
def no_unexpected_doubts():
    """A false alarm is a fault too, so every warning must be asked for."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", FitWarning)
        yield


@pytest.fixture
def write(tmp_path):
    def write(content, name="diet.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
