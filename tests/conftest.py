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
