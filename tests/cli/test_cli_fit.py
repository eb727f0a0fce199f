"""fit, select and demo, with the real sampler."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import FIT, READ, SELECT, TABLES, contents, same_draws
from synthetic import synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.api import fitting
from ddtlcm_jax.cli.parser import build_parser
from ddtlcm_jax.draws import storage
from ddtlcm_jax.options import Choosing
from ddtlcm_jax.runs.backends import cache
from ddtlcm_jax.runs.settings import Settings


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each call of the library's `fit`, which samples nothing."""
    seen = []

    def fit(data, **options):
        seen.append({"data": data, **options})
        return ddt.Fit(synthetic_result(draws=10))

    monkeypatch.setattr(fitting, "fit", fit)
    return seen


def test_fit_writes_what_the_library_fits(ddtlcm):
    status, out, err = ddtlcm(FIT, "--seed", "7")
    assert status == 0
    assert set(contents("out")) == TABLES
    assert out.startswith("Read 200 people, 12 items in 3 groups from diet.csv")
    assert "age, sex, site, weight" in out and "Prevalence" in out

    assert err.count("Warning: The fit has not converged") == 1 and "Warning" not in out
    assert "preparing" in err and "\r" not in err
    assert json.loads(Path("out/diagnostics.json").read_text())["converged"] is False

    data = ddt.read_responses("diet.csv", "groups.csv", id="id")
    with pytest.warns(ddt.FitWarning):
        ddt.fit(data, 3, draws=40, warmup=200, seed=7).save("library.nc")
    assert same_draws("out", "library.nc")
    assert storage.load("out").run.command == f"ddtlcm {FIT} --seed 7"
    assert pd.read_csv("out/memberships.csv", dtype=str)["id"][0] == "00001"


def test_a_fit_without_a_report_imports_no_more_than_it_needs():
    script = """
import sys
from ddtlcm_jax.cli import main
assert main() == 0
assert not (needless := {"matplotlib.figure", "numpyro", "jinja2"} & sys.modules.keys()), needless
"""
    ran = subprocess.run([sys.executable, "-c", script, *FIT.split()], capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()


def test_names_reach_every_file(ddtlcm):
    line = FIT.replace("--no-report", "")
    status, out, _ = ddtlcm(line, "--names", 'Prudent, "Rice, beans",<Café>')
    assert status == 0 and "report.html" in out
    names = ["Prudent", "Rice, beans", "<Café>"]
    assert pd.read_csv("out/prevalence.csv")["class"].tolist() == names
    for file in ("profiles.csv", "memberships.csv", "tree.nwk", "report.html"):
        assert "Rice, beans" in Path("out", file).read_text(encoding="utf-8")


def test_every_flag_reaches_the_library(ddtlcm, calls):
    storage.save(synthetic_result(draws=10), "start.nc")
    tree = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"
    status, *_ = ddtlcm(
        f"fit {READ} --classes 3 --out out --no-report --tree {tree} --variance shared "
        "--divergence quadratic --prior c_rate=3 --prior sigma2-shape=4 --chains 2 --draws 5 "
        "--warmup 0 --thin 6 --max-sweeps 70 --seed 8 --start start.nc --baseline 0 --no-cache "
        "--baseline item2=1 --where site=a --weights weight --missing -9 --items item1,item2 "
        "--items " + ",".join(f"item{j}" for j in range(3, 13))
    )
    assert status == 0
    (call,) = calls
    wanted = {"n_classes": 3, "tree": tree, "variance": "shared", "divergence": "quadratic"}
    wanted |= {"chains": 2, "draws": 5, "warmup": 0, "thin": 6, "max_sweeps": 70, "seed": 8}
    assert {name: call[name] for name in wanted} == wanted
    assert call["priors"] == ddt.Priors(c_rate=3, sigma2_shape=4)
    assert call["start"].data.source == "synthetic.csv"
    data = call["data"]
    assert data.codes.shape == (100, 12) and data.weights is not None
    assert data.baseline[:3] == (0, 1, 0)
    assert cache._chosen == ["off"]

    assert (
        ddtlcm(f"{FIT} --overwrite --sampler paper --tree independent --levels 1,0,<=2").status == 0
    )
    assert set(calls[1]["data"].levels) == {("1", "0", "<=2")}
    assert (calls[1]["sampler"], calls[1]["tree"]) == ("paper", "independent")
    assert cache._chosen == [os.environ["DDTLCM_CACHE"]]

    assert ddtlcm(f"{FIT} --overwrite --levels item2=1,0").status == 0
    assert calls[2]["data"].levels[:2] == (("0", "1"), ("1", "0"))


@pytest.mark.quick
def test_the_defaults_are_the_librarys():
    args = build_parser().parse_args(["fit", "diet.csv", "--classes", "3", "--out", "out"])
    settings = Settings(n_classes=3)
    for name in settings.describe():
        assert getattr(args, name, None) == (getattr(settings, name) if name in args else None)


def test_what_was_read_and_doubted_is_shown_before_sampling(ddtlcm, monkeypatch, capsys):
    frame = pd.read_csv("diet.csv")
    frame.loc[:2, "item4"] = 99
    frame.to_csv("diet.csv", index=False)
    shown = []

    def fit(data, **options):
        shown.extend(capsys.readouterr())
        raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "fit", fit)
    assert ddtlcm(FIT).status == 130
    assert "Read 200 people" in shown[0]
    assert shown[1].count("Warning: ") == 1 and "99" in shown[1] and "--missing" in shown[1]
    assert not Path("out").exists()


def test_select_writes_its_table_and_a_later_fit_removes_it(ddtlcm, refused):
    status, out, _ = ddtlcm(SELECT, "--rule", "best")
    assert status == 0 and "chosen" in out
    assert set(contents("out")) == TABLES | {"selection.csv"}
    assert pd.read_csv("out/selection.csv")[["classes", "chosen"]].values.tolist() == [[3, True]]
    assert storage.load("out").run.selection == Choosing(rule="best", folds=2, repeats=2)

    assert "had finished" in ddtlcm(f"{SELECT} --rule best --resume").err
    assert "--rule best, not one-se" in refused(f"{SELECT} --resume")
    assert "made by 'ddtlcm select'" in refused(f"{FIT} --resume")
    assert ddtlcm(f"{FIT} --overwrite").status == 0
    assert set(contents("out")) == TABLES


def test_the_demo_is_near_its_truth_and_says_that_it_is_simulated(ddtlcm, request):
    Path("ddtlcm-demo").mkdir()
    status, out, _ = ddtlcm("demo --no-report")
    assert status == 0 and not contents("ddtlcm-demo")
    assert "SIMULATED" in out and "496 people, 78 items in 7 groups" in out

    # Scored afresh from the files, with the matching of classes that the demo printed.
    matched = dict(re.findall(r"^(\d) +(\d) +[\d.]+% +[\d.]+% ", out, re.MULTILINE))
    truth = pd.read_csv("ddtlcm-demo-2/true_profiles.csv", dtype={"class": str})
    found = pd.read_csv("ddtlcm-demo-2/profiles.csv", dtype={"class": str})
    both = found.assign(**{"class": found["class"].map(matched)}).merge(truth)
    rmse = np.sqrt(((both["mean"] - both["probability"]) ** 2).mean())
    covered = both["probability"].between(both["lower"], both["upper"]).mean()
    assert len(both) == 6 * 78 * 2 and rmse < 0.07 and covered > 0.9
    assert f"off by {rmse:.3f}" in out and f"{covered:.0%} of the 95% intervals" in out
    assigned = pd.read_csv("ddtlcm-demo-2/memberships.csv", dtype=str)["class"].map(matched)
    right = assigned == pd.read_csv("ddtlcm-demo-2/true_classes.csv", dtype=str)["class"]
    assert f"{right.mean():.0%} in their true class" in out

    calls = request.getfixturevalue("calls")
    assert (
        ddtlcm("", *shlex.split(out.replace("\\\n", "").splitlines()[-1])[1:], "--no-report").status
        == 0
    )
    assert calls[0]["data"].codes.shape == (496, 78)
