"""A user's program for what the second release added: names, flags, columns and files.

Later releases must run it unchanged. They may add columns and keys, after the ones listed here.
"""

import json
import shlex
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpyro.infer import Predictive

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.inference import State, ddt_gibbs, posterior
from ddtlcm_jax.models import ddt_lcm, item_layout

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

ESTIMATE = "mean sd lower upper"
COLUMNS = {
    "loadings": f"item {ESTIMATE}",
    "habits": f"item {ESTIMATE}",
    "membership_effects": f"class term {ESTIMATE}",
    "memberships": "id class prob_1 prob_2 trait trait_sd",
    "class_weights": "id class class_weight weight stratum cluster",
    "prevalence_at": f"RIDAGEYR class {ESTIMATE}",
    "score": "id log_density",
    "describe": f"variable level class {ESTIMATE} n",
    "outcome": f"kind class term {ESTIMATE}",
}
SHORT = {"draws": 100, "warmup": 180, "chains": 2}
DESIGN = {"weights": "WTDRD1", "strata": "SDMVSTRA", "clusters": "SDMVPSU"}
DESIGN_FLAGS = "--weights WTDRD1 --strata SDMVSTRA --clusters SDMVPSU"
ROWS = {"id": "SEQN", "missing": None, "where": None, "occasion": None}
ROWS |= {"sheet": None, "encoding": None}
NO_REPLICATES = dict.fromkeys(["replicate_weights", "replicate_method", "fay", "frequency"])
STUDY = f"small.csv --groups foods.csv --id SEQN {DESIGN_FLAGS} --cut median "
STUDY += "--per DR1TKCAL,DR2TKCAL --covariates RIDAGEYR --scale ordinal --trait "
STUDY += "--draws 100 --warmup 180 --chains 2"


def has_columns(table, name):
    table = table if isinstance(table, pd.DataFrame) else pd.read_csv(table)
    expected = COLUMNS[name].split()
    return len(table) > 0 and list(table.columns[: len(expected)]) == expected


def run(line):
    assert main(shlex.split(line)) == 0, line


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("second")
    assert main(["demo", "--examples", "--overwrite", "--out", str(folder)]) == 0
    pd.read_csv(folder / "survey.csv").head(300).to_csv(folder / "small.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture(scope="module")
def fit(folder):
    data = ddt.read_responses(
        folder / "small.csv",
        folder / "foods.csv",
        id="SEQN",
        cut="median",
        per=["DR1TKCAL", "DR2TKCAL"],
        covariates="RIDAGEYR",
        **DESIGN,
    )
    return ddt.fit(data, 2, scale="ordinal", trait=True, blocks=None, **SHORT)


def test_the_example_files():
    assert list(pd.read_csv("survey_truth.csv")) == ["class", "prevalence", "risk_ratio"]
    assert list(pd.read_csv("foods.csv")) == ["item", "group", "columns"]
    assert ddt.read_responses("diet.csv", "groups.csv", id="id").n_people == 200


def test_reading_designs():
    people = pd.read_csv("diet.csv").assign(n=[1, 2] * 100)
    for number in range(8):
        kept = (np.arange(200) >> number) % 2
        people[f"rep{number}"] = people["weight"] * (0.3 + 1.4 * kept)
    for method in "jackknife", "brr", "fay", "bootstrap", "sdr":
        rho = 0.3 if method == "fay" else None
        replicates = people.filter(like="rep")
        if method == "jackknife":
            left_out = np.arange(200)[:, None] % 8 == np.arange(8)
            replicates[:] = people[["weight"]].to_numpy() * ~left_out * 8 / 7
        data = ddt.read_responses(
            people.assign(**replicates),
            "groups.csv",
            weights="weight",
            replicate_weights="rep*",
            replicate_method=method,
            fay=rho,
        )
        assert "replicate" in data.summary()
    assert "300 people" in ddt.read_responses(people, "groups.csv", frequency="n").summary()


def test_reading_other_shapes():
    ticks = pd.DataFrame({"tea": ["x", None, "x"], "nuts": [None, "x", "x"]})
    assert ddt.read_responses(ticks, checkboxes=["tea", "nuts"]).codes.tolist()[0] == [1, 0]
    cells = pd.DataFrame({"drinks": ["tea;milk", "tea", "milk;juice"]})
    assert ddt.read_responses(cells, split="drinks").codes.shape == (3, 3)
    long = pd.DataFrame({"id": [1, 1, 2, 2], "food": list("abab"), "eaten": [0, 1, 1, 0]})
    assert ddt.read_responses(long, id="id", long=["food", "eaten"]).items == ("a", "b")
    days = pd.DataFrame({"id": [1, 1, 2, 2], "day": [1, 2, 1, 2], "fish": [0, 9, 3, 0]})
    data = ddt.read_responses(days, id="id", occasion="day", cut={"fish": [5]})
    assert data.n_people == 2 and data.n_levels.tolist() == [2]


def test_what_a_fit_gives(fit):
    for name in "loadings", "habits", "membership_effects", "memberships", "class_weights":
        assert has_columns(getattr(fit, name)(), name), name
    assert has_columns(fit.prevalence(at={"RIDAGEYR": [30, 60]}), "prevalence_at")
    assert fit.criteria().keys() >= {"max_loglik", "bic", "bic_se", "abic", "abic_se"}
    assert fit.diagnostics.keys() >= {"stable_classes", "restarts", "returns", "dropped", "gave_up"}


def test_questions_put_to_a_fit(fit):
    assert has_columns(fit.predict("small.csv", weights="WTDRD1", **ROWS), "memberships")
    assert has_columns(fit.score(rows="small.csv", **ROWS), "score")

    reading = ROWS | DESIGN | NO_REPLICATES
    assert has_columns(fit.describe("small.csv", "RIDAGEYR", **reading), "describe")
    effects = fit.membership_effects(rows="small.csv", covariates="C(RIAGENDR)", **reading)
    assert has_columns(effects, "membership_effects")
    assert effects["term"].tolist() == ["(Intercept)", "RIAGENDR[2]"]

    risks = fit.outcome(rows="small.csv", outcome="hypertension", adjust="RIDAGEYR", **reading)
    assert has_columns(risks, "outcome")
    assert set(risks["kind"]) >= {"mean", "difference", "ratio", "coefficient"}
    assert [risks.attrs[x] for x in ("outcome", "family", "people")] == [
        "hypertension",
        "binary",
        300,
    ]
    assert risks.attrs["test"].keys() >= {"F", "df1", "df2", "p_value"}


def test_figures_and_the_report(fit):
    ages = fit.describe("small.csv", "RIDAGEYR")
    risks = fit.outcome("small.csv", "hypertension")
    for kind in "patterns", "ancestors", "branches", "loadings":
        assert isinstance(fit.plot(kind, caption=False), Figure)
    assert isinstance(fit.plot("effects", table=risks), Figure)
    assert isinstance(fit.plot("effects", table=fit.membership_effects()), Figure)
    axes = Figure().subplots()
    assert fit.plot("covariates", table=ages, ax=axes) is axes.figure

    fit.report("study.html", tables=[ages, risks], workbook="study.xlsx", figures="figures")
    sheets = "About,Cut points,Classes,Patterns,Profiles,Nodes,Branches,Variances,Loadings,Habits,"
    sheets += "Membership,Characteristics,Classification,Item checks,Pair checks,Diagnostics"
    with pd.ExcelFile("study.xlsx") as workbook:
        assert set(workbook.sheet_names) >= set(sheets.split(","))
    names = "ancestors branches characteristics checks items loadings membership patterns "
    for name in (names + "profiles rank trace tree variances").split():
        assert Path(f"figures/{name}.pdf").exists() and Path(f"figures/{name}.svg").exists(), name


def test_the_saved_fit(fit):
    fit.save("study.nc")
    groups = {
        "posterior": "root_sd degree_sd centre slope loading_prior habit pi_at_centre effects",
        "observed_data": "responses later_responses",
        "constant_data": "weights stratum cluster covariates",
    }
    for group, names in groups.items():
        with xr.open_dataset("study.nc", group=group, engine="h5netcdf") as stored:
            assert set(stored.data_vars) >= set(names.split())
    assert fit.idata.posterior["effects"].dims == ("chain", "draw", "latent_class", "term")
    assert ddt.load("study.nc").loadings().equals(fit.loadings())


def test_the_commands():
    run(f"fit {STUDY} --classes 2 --no-report --out study")
    for name in "loadings", "habits", "membership_effects", "memberships":
        assert has_columns(f"study/{name}.csv", name), name
    assert "gave_up" in json.loads(Path("study/diagnostics.json").read_text())

    given = f"study small.csv --id SEQN {DESIGN_FLAGS} --names A,B --overwrite"
    lines = {
        "score": "score study small.csv --id SEQN --where RIAGENDR=1",
        "describe": f"describe {given} --by RIDAGEYR --plot describe.png",
        "membership_effects": f"membership {given} --covariates RIDAGEYR --plot membership.svg",
        "outcome": f"outcome {given} --outcome RIDRETH3=3 --adjust RIDAGEYR --plot outcome.pdf",
        "class_weights": "weights study --names A,B",
    }
    for name, line in lines.items():
        run(f"{line} --out {name}.csv")
        assert has_columns(f"{name}.csv", name), name
    run(
        "report study --data small.csv --by RIDAGEYR --covariates RIAGENDR --outcome hypertension "
        "--adjust RIDAGEYR --workbook whole.xlsx --out whole.html"
    )
    for name in "describe.png", "membership.svg", "outcome.pdf", "whole.xlsx", "whole.html":
        assert Path(name).stat().st_size > 0


@pytest.mark.parametrize("command", ["fit", "select", "batch"])
def test_the_flags_of_fitting(command, capsys):
    flags = "strata clusters replicate-weights replicate-method fay frequency occasion cut per "
    flags += "covariates checkboxes split long scale trait"
    try:
        main([command, "--help"])
    except SystemExit as finished:
        assert finished.code == 0
    assert {f"--{flag}" for flag in flags.split()} <= set(capsys.readouterr().out.split())


def test_simulating_a_study():
    study = {"strata": 3, "clusters": 2, "icc": 0.05, "weight_ratio": 2}
    study |= {"loadings": 1.0, "recalls": 2, "habit": 0.2}
    ddt.simulate(60, 2, groups=[2, 2], **study).save("from-python")
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in study.items())
    run(f"simulate --people 60 --classes 2 --groups 2,2 {flags} --out from-command")
    for name in "from-python", "from-command":
        columns = list(pd.read_csv(f"{name}/data.csv"))
        assert columns[:5] == ["id", "weight", "stratum", "cluster", "item1_day1"]
        assert list(pd.read_csv(f"{name}/groups.csv")) == ["item", "group", "columns"]


def test_the_extended_model_and_kernel():
    items = item_layout([3, 3], scale=["ordinal", "nominal"], trait=True)
    x, key = np.array([[-1.0], [0.0], [1.0]]), jax.random.key(0)
    prior = Predictive(ddt_lcm, num_samples=1)
    sites = jax.eval_shape(
        lambda: prior(key, None, items, 2, n_people=3, n_recalls=2, covariates=x)
    )
    expected = "root_sd degree_sd loading_size loading_spread loading habit effects"
    assert sites.keys() >= set(expected.split())
    assert sites["y"].shape == (1, 3, 2, 2) and sites["effects"].shape == (1, 1, 2)

    def pin_habit(key, state, target):
        return state._replace(habit=jnp.full_like(state.habit, 0.5)), {"pinned": jnp.float32(1)}

    target = posterior(np.zeros((3, 2, 2), int), items, 2, covariates=x)
    algorithm = ddt_gibbs(target, blocks={"pin": pin_habit})
    state, info = jax.eval_shape(lambda: algorithm.step(key, algorithm.init({}, key)))
    later_fields = "degree_sd root_sd loading loading_prior node habit effects doubt"
    assert State._fields[8:16] == tuple(later_fields.split())
    assert state.habit.shape == (2,) and state.effects.shape == (2, 1) and "pinned" in info.stats


def test_a_block_of_the_users_in_a_whole_fit():
    def watch(key, state, target):
        return state, {"twice_c": 2 * state.c}

    data = ddt.read_responses("diet.csv", "groups.csv")
    fit = ddt.fit(data, 3, blocks={"watch": watch}, draws=10, warmup=20, chains=2)
    assert (fit.idata.sample_stats["twice_c"] > 0).all()
