import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from commands import contents
from synthetic import synthetic_data

from ddtlcm_jax.cli import main
from ddtlcm_jax.runs.backends import cache


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def survey_files(tmp_path_factory):
    """diet.csv and groups.csv: 200 people in three clear classes, of which the first is older."""
    folder = tmp_path_factory.mktemp("survey")
    data, truth = synthetic_data(separation=2.0)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(data.codes, columns=data.items).assign(
        id=data.ids,
        age=(40 + 20 * (truth.classes == 0) + rng.normal(0, 3, 200)).round(),
        sex=rng.choice(["f", "m"], 200),
        site=["a", "b"] * 100,
        weight=rng.uniform(0.5, 2, 200).round(2),
    )
    frame.to_csv(folder / "diet.csv", index=False)
    groups = {"item": data.items, "group": np.take(data.groups, data.membership.argmax(axis=1))}
    pd.DataFrame(groups).to_csv(folder / "groups.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def working_folder(survey_files, tmp_path, monkeypatch):
    shutil.copytree(survey_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "_chosen", [])  # a command's choice must not reach other tests


@pytest.fixture
def ddtlcm(capsys):
    """Run a command line in this process. Further arguments are passed whole."""

    def run(line, *more):
        capsys.readouterr()
        status = main([*line.split(), *more])
        out, err = capsys.readouterr()
        # Only a word that cannot be broken, such as a path, may pass a terminal's width.
        assert not [x for x in (out + err).splitlines() if len(x) > 100 and " " in x.strip()]
        return Ran(status, out, err.replace("\n  ", " "))  # each message on one line

    return run


@pytest.fixture
def refused(ddtlcm):
    """Run a command that must exit with 2 and change nothing, and return its message."""

    def run(line, *more):
        before = contents(".")
        status, _, err = ddtlcm(line, *more)
        assert status == 2, err
        assert contents(".") == before
        assert "Error: " in err and "in Python" not in err
        return err

    return run
