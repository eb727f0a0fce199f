import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def outside_data():
    """The folder of public data sets with known results, which the project does not ship."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DDTLCM_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set DDTLCM_DATA to their folder")
    return folder


def pytest_configure(config):
    """One compilation cache for the whole run, its workers and its subprocesses."""
    if "DDTLCM_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="ddtlcm-cache-")
        os.environ["DDTLCM_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture
def write(tmp_path):
    def write(content, name="diet.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def pytest_collection_modifyitems(items):
    """In reading, a false alarm is a fault too, so every warning must be asked for."""
    for item in items:
        if item.path.parent.name in ("readers", "data"):
            item.add_marker(pytest.mark.filterwarnings("error::ddtlcm_jax.FitWarning"), False)
