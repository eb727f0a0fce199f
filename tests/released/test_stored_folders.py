"""Folders that earlier releases' commands wrote: one finished, and one stopped while sampling."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

FIT = "fit diet.csv --groups groups.csv --id id --weights weight --classes 3 --chains 2 "
FIT += "--warmup 180 --no-report --resume"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("stored"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["profiles", "prevalence", "variances"])
def test_a_weighted_fit_of_format_1_gives_the_tables_that_it_gave(name):
    found, then = getattr(ddt.load("finished-1"), name)(), pd.read_csv(f"finished-1/{name}.csv")
    columns = ["mean", "sd", "lower", "upper"]
    np.testing.assert_allclose(found[columns], then[columns], rtol=1e-7)


def test_a_finished_folder_is_known_as_the_same_run_or_another(capsys):
    assert main(f"{FIT} --draws 20 --out finished-1".split()) == 0
    assert "had finished" in capsys.readouterr().err
    assert main(f"{FIT} --draws 20 --out finished-1 --where weight=1".split()) == 2
    assert "other data" in capsys.readouterr().err


def test_a_stopped_folder_resumes_only_as_the_same_run(capsys):
    (path,) = Path("stopped-1").rglob("*.npz")
    saved = np.load(path)["trace.sigma2"]
    for change, reason in ("--max-sweeps 9", "100000, not 9"), ("--where weight=1", "other data"):
        assert main(f"{FIT} --draws 60 --out stopped-1 {change}".split()) == 2
        assert reason in capsys.readouterr().err
    assert main(f"{FIT} --draws 60 --out stopped-1".split()) == 0
    resumed = ddt.load("stopped-1")._result.draws.sigma2
    assert 0 < saved.shape[1] < resumed.shape[1] == 60
    np.testing.assert_array_equal(resumed[:, : saved.shape[1]], saved)
    data = ddt.load("stopped-1").data  # it goes on with the posterior that it began
    np.testing.assert_array_equal(data.power, data.weights)
