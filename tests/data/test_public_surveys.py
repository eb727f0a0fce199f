"""Real surveys, against pandas' reading of them and their published sizes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from surveys import cells, read_covariates, read_subgroups

from ddtlcm_jax.data import read_responses


@pytest.mark.parametrize(
    ("name", "shape", "n_groups", "n_missing", "n_notes"),
    [
        ("carcinoma", (118, 7), 1, 0, 0),
        ("gss82", (1202, 4), 1, 0, 0),
        ("election", (1785, 12), 2, 1292, 0),
        ("ability", (1525, 16), 4, 1143, 1),
        ("nhanes_women", (2004, 28), 7, 0, 0),
    ],
)
def test_every_cell(outside_data, name, shape, n_groups, n_missing, n_notes):
    warnings.simplefilter("ignore")
    path, groups = outside_data / name / "data.csv", outside_data / name / "groups.csv"
    data = read_responses(path, groups if groups.exists() else None)
    assert (data.codes.shape, len(data.groups)) == (shape, n_groups)
    assert (data.codes < 0).sum() == n_missing
    assert len(data.notes) == n_notes, data.notes
    truth = pd.read_csv(path, dtype=str, keep_default_na=False)
    for item in data.items:
        assert cells(data, item) == [cell or None for cell in truth[item]]


def test_nhanes_subgroups_and_covariates(outside_data):
    warnings.simplefilter("ignore")
    path, groups = (outside_data / "nhanes_women" / name for name in ("data.csv", "groups.csv"))
    parts = read_subgroups(path, "racethnic", groups, id="SEQN", weights="sample_wt")
    assert (parts["2"].n_people, parts["3"].n_people) == (496, 149)
    data, columns = read_covariates(path, parts["2"], ["age_cat", "physactive"])
    truth = pd.read_csv(path).query("racethnic == 2")
    np.testing.assert_allclose(data.weights, truth.sample_wt / truth.sample_wt.mean())
    assert columns.physactive.tolist() == truth.physactive.tolist()
    assert columns.age_cat.cat.categories.tolist() == ["1", "2", "3"]


def test_the_papers_replicates_are_all_binary(outside_data):
    """Some have an item that nobody, or everybody, eats."""
    folder, constant = outside_data / "simulation2", 0
    for path in sorted(folder.glob("n400_*_y1.csv.gz")):
        data = read_responses(path, folder / "groups.csv")
        assert set(data.levels) == {("0", "1")}
        np.testing.assert_array_equal(data.codes, pd.read_csv(path)[list(data.items)])
        constant += (np.ptp(data.codes, axis=0) == 0).sum()
    assert constant


def test_two_days_of_amounts(outside_data):
    path, groups = (outside_data / "nhanes_fped" / name for name in ("data.csv.gz", "groups.csv"))
    design = {"weights": "WTDRD1", "strata": "SDMVSTRA", "clusters": "SDMVPSU"}
    data = read_responses(path, groups, id="SEQN", where="RIDRETH3=6", cut="tertiles", **design)
    truth = pd.read_csv(path, low_memory=False).query("RIDRETH3 == 6")
    assert data.notes == () and len(data.cut) == 28
    for j, columns in enumerate(pd.read_csv(groups)["columns"]):
        amounts = truth[columns.split()].to_numpy()
        weights = np.tile((truth.WTDRD1 / truth.n_recalls).to_numpy()[:, None], 2)
        ate = amounts > 0
        points = np.quantile(
            amounts[ate], [1 / 3, 2 / 3], weights=weights[ate], method="inverted_cdf"
        )
        levels = (amounts[..., None] > [0, *points]).sum(axis=2) - int((amounts != 0).all())
        np.testing.assert_array_equal(data.recalls[..., j], np.where(amounts >= 0, levels, -1))
