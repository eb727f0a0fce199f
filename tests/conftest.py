import os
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
