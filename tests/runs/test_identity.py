"""A released checkpoint or folder must still be known as the same run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ddtlcm_jax import read_responses
from ddtlcm_jax.draws import storage
from ddtlcm_jax.options import Priors
from ddtlcm_jax.runs.identity import difference, identity
from ddtlcm_jax.runs.settings import Settings

pytestmark = pytest.mark.quick

FORMATS = Path(__file__).parents[1] / "draws" / "formats"


def test_data_and_starts_hash_as_they_did_in_version_0_1():
    """That version gave these hashes. Never make them again."""
    weighted = storage.load(FORMATS / "format1.nc").data
    study = storage.load(FORMATS / "format2.nc").data  # with a design, recalls and a covariate
    cut = replace(study, cut=study.items[:1])
    settings = Settings(n_classes=2, start={"pi": [1, 2], "tree": "(1:0.5,2:0.5):0.5;"})
    assert [identity([data], settings)["data"] for data in (weighted, study, cut)] == [
        "ed2ccf6a4209e44fe37f37aa581132f2",
        "70304d8dd4894193a84ef76de3020878",
        "96707907a1c9958be914743805ea09fc",
    ]
    assert identity([study], settings)["start"] == "ac2876f0dc8d7d7fd8479b15ec950962"


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_a_jackknife_that_version_0_1_misread_is_still_the_same_run():
    """It is paired and calibrated. That version found other scales and clusters, and this hash."""
    row = np.arange(48)
    pair, half = row % 12 // 2, row % 2
    frame = pd.DataFrame({"a": row % 3, "b": row // 5 % 2, "w": 1.0 + row % 4})
    for r in range(6):
        frame[f"rep{r}"] = frame["w"] * np.where(pair == r, 2 * half, 1) * (1 + row % 5 / 64)
    design = {"weights": "w", "replicate_weights": "rep*", "replicate_method": "jackknife"}
    data = read_responses(frame, **design)
    assert data.design.scales == (1,) * 6 and data.people.cluster.max() == 11
    assert identity([data], Settings(n_classes=2))["data"] == "e2f603fa188faa9ecc677d053fb22ccf"


def described(**options):
    return Settings(n_classes=2, **options).describe()


def test_an_option_that_an_earlier_version_lacked_had_its_default():
    earlier = described()
    del earlier["trait"], earlier["priors"]["min_gap"]
    assert difference(earlier, described()) == ""
    now = described(trait=True, priors=Priors(min_gap=0.01))
    assert difference(earlier, now) == "trait=False, not True; min_gap=0.0001, not 0.01"


def test_a_run_until_convergence_may_be_given_another_budget():
    assert difference(described(max_sweeps=10), described(max_sweeps=20)) == ""
