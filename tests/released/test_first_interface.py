"""A user's program for the first release: every public name, flag and output column.

Later releases must run it unchanged. They may add columns and keys, after the ones listed here.
"""

import json
import shlex
from pathlib import Path

import arviz as az
import dendropy
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpyro.infer.util import log_density

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.inference import Info, State, ddt_gibbs, posterior
from ddtlcm_jax.models import DirichletDiffusionTree, MatrixLogisticNormal, ddt_lcm, item_layout

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

ITEMS = [f"item{j}" for j in range(1, 13)]
PROFILES = 0.12 + 0.76 * np.tile(np.eye(3), 4)
TREE = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"
SHORT = {"draws": 120, "warmup": 180, "chains": 2}
ESTIMATE = "mean sd lower upper"
CRITERIA = (
    "lppd lppd_se aic aic_se dic1 dic1_se dic2 dic2_se waic1 waic1_se waic2 waic2_se loo loo_se "
    "p_loo max_pareto_k n_parameters"
)
COLUMNS = {
    "profiles": f"class item group level {ESTIMATE}",
    "prevalence": f"class {ESTIMATE}",
    "variances": f"group {ESTIMATE}",
    "memberships": "id class prob_1 prob_2 prob_3",
    "describe": f"variable level class {ESTIMATE} n",
    "differences": "class_a class_b item level mean lower upper probability",
    "check_items": "item level observed expected lower upper p_value",
    "check_pairs": "item_a item_b discrepancy p_value",
    "selection": f"classes variance cv cv_se cv_diff cv_diff_se {CRITERIA} entropy smallest_class "
    "max_rhat converged identifiable chosen",
    "summary": "subgroup folder people converged max_rhat min_ess_bulk entropy prevalence_1 "
    "prevalence_2 prevalence_3 error",
    "true_profiles": "class item level probability",
    "true_prevalence": "class prevalence",
    "true_classes": "id class",
    "true_variances": "group variance",
    "groups": "item group",
}
DIAGNOSTICS = (
    "converged max_rhat min_ess_bulk min_ess_tail max_nested_rhat worst thresholds chains draws "
    "thin warmup sweeps seconds acceptance summarised_chains modes visited"
)


def has_columns(table, name):
    table = table if isinstance(table, pd.DataFrame) else pd.read_csv(table)
    expected = COLUMNS[name].split()
    return len(table) > 0 and list(table.columns[: len(expected)]) == expected


def run(line):
    assert main(shlex.split(line)) == 0, line


@pytest.fixture(scope="module")
def truth():
    return ddt.simulate(200, profiles=PROFILES, prevalence=[0.5, 0.3, 0.2], groups=[4, 4, 4])


@pytest.fixture(scope="module")
def people(truth):
    rng = np.random.default_rng(0)
    return pd.DataFrame(truth.data.codes, columns=ITEMS).assign(
        id=truth.data.ids,
        age=rng.normal(35 + 5 * truth.classes, 8).round(1),
        site=["a", "b"] * 100,
        weight=rng.uniform(0.5, 2, 200).round(3),
    )


@pytest.fixture(autouse=True)
def files(people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people.to_csv("diet.csv", index=False)
    people.to_excel("diet.xlsx", sheet_name="day", index=False)
    pd.DataFrame({"item": ITEMS, "group": list("aaaabbbbcccc")}).to_csv("groups.csv", index=False)


@pytest.fixture(scope="module")
def fit(truth):
    return ddt.fit(truth.data, n_classes=3)


def test_reading():
    data = ddt.read_responses(
        source="diet.xlsx",
        groups="groups.csv",
        items=ITEMS[:8],
        id="id",
        missing=[9, {"item1": 99}],
        where={"site": "a"},
        weights="weight",
        levels=[1, 0],
        baseline="first",
        sheet="day",
        encoding=None,
    )
    assert data.codes.shape == (100, 8) and data.n_people == 100 and data.ids[1] == "3"
    assert data.items == data.labels == tuple(ITEMS[:8]) and data.groups == ("a", "b")
    assert data.levels[0] == ("1", "0") and data.baseline[0] == 0 and data.n_levels[0] == 2
    assert data.membership.shape == (8, 2) and data.weights.mean() == pytest.approx(1)
    assert data.take(np.arange(5)).n_people == 5 and "100 people" in data.summary()
    assert data.source == "diet.xlsx" and "age" in data.left_out and data.notes == ()
    assert issubclass(ddt.InputError, ValueError) and issubclass(ddt.FitWarning, UserWarning)


def test_what_a_fit_gives(fit, truth, people):
    assert isinstance(fit, ddt.Fit) and fit.converged and fit.selection is None
    assert fit.data.n_people == 200 and isinstance(fit.tree, dendropy.Tree)
    assert set(DIAGNOSTICS.split()) <= fit.diagnostics.keys()
    assert fit.diagnostics["seconds"].keys() >= {"compile", "sample", "checks"}
    for name in "profiles", "prevalence", "variances", "memberships", "check_items", "check_pairs":
        assert has_columns(getattr(fit, name)(), name), name
    reading = {"id": "id", "missing": 9, "where": {"site": "a"}, "weights": "weight"}
    reading |= {"sheet": None, "encoding": "utf-8"}
    assert has_columns(fit.predict(rows="diet.csv", **reading), "memberships")
    assert has_columns(fit.describe(rows=people, by=["age"], **reading), "describe")
    assert has_columns(fit.differences(margin=0.1), "differences")
    assert set(CRITERIA.split()) <= fit.criteria().keys()
    assert 0.8 < fit.entropy() <= 1 and fit.classification_table(given="true").shape == (3, 3)
    assert fit.name_classes(names={1: "Prudent"}).prevalence()["class"][0] == "Prudent"

    score = truth.score(fit=fit)
    assert score.rmse < 0.06 and score.ari > 0.9 and np.isnan(score.tree_frobenius)
    assert score.order.tolist() == [0, 1, 2]
    assert len(az.summary(fit.idata, var_names=["pi", "sigma2", "c"])) == 7


def test_figures_and_files(fit, people):
    for kind, options in {
        "profiles": {"items": ITEMS[:4], "level": "0", "caption": False},
        "heatmap": {"items": ITEMS[:4], "level": "0"},
        "items": {"n": 3},
        "variances": {},
        "tree": {},
        "trace": {"quantities": ["loglik", "pi[1]", "theta[2, item1=0]"]},
        "rank": {"quantities": ["c"]},
        "checks": {},
        "covariates": {"table": fit.describe(people, "age")},
    }.items():
        assert fit.plot(kind=kind, **options).axes
    fit.report(path="report.html", overwrite=True)
    fit.save(path="fit.nc", overwrite=True)
    assert ddt.load(path="fit.nc").profiles().equals(fit.profiles())

    with xr.open_datatree("fit.nc", engine="h5netcdf") as stored:
        assert {name: x.dims[2:] for name, x in stored["posterior"].data_vars.items()} == {
            "theta": ("latent_class", "category"),
            "pi": ("latent_class",),
            "sigma2": ("group",),
            "c": (),
            "tree_cov": ("latent_class", "other_class"),
        }
        assert {"lp", "loglik", "accept_tree"} <= set(stored["sample_stats"].data_vars)
        assert stored["log_likelihood/responses"].dims == ("chain", "draw", "person")
        assert stored["observed_data/responses"].dims == ("person", "item")
        assert {"ddtlcm_format", "ddtlcm_version", "ddtlcm_checksum"} <= stored.attrs.keys()


def test_every_option_of_the_fitting_functions(fit, truth, people):
    priors = ddt.Priors(
        sigma2_shape=2, sigma2_scale=2, c_shape=1, c_rate=1, pi_concentration=5, min_gap=1e-4
    )
    options = SHORT | {"seed": 1, "thin": 1, "max_sweeps": 500, "priors": priors, "sampler": None}
    options |= {"tree": "learned", "variance": "group", "divergence": "linear", "progress": False}
    options |= {"checkpoint": "saved", "resume": True, "checkpoint_every": 5, "start": None}
    options |= {"groups": "groups.csv"}
    start = {"classes": truth.classes, "theta": truth.theta, "pi": truth.pi, "tree": TREE}
    for given in fit, truth.classes, start | {"sigma2": 2, "c": 1}:
        again = ddt.fit(data=people, n_classes=3, **options | {"start": given})
        assert truth.score(again).ari > 0.9

    many = ddt.fit_many(
        datasets={"a": people, "b": people[:2]}, n_classes=3, client=None, **options
    )
    assert isinstance(many["a"], ddt.Fit) and isinstance(many["b"], ddt.InputError)
    chosen = ddt.select_classes(
        data=people, candidates=[3], folds=2, repeats=1, rule="best", client=None, **options
    )
    assert has_columns(chosen.selection, "selection") and chosen.plot("selection").axes
    with pytest.raises(ddt.InputError, match="chains"):
        ddt.fit(truth.data, 3, chain=2)
    assert callable(ddt.use_cache) and ddt.__version__


def test_simulating():
    drawn = ddt.simulate(
        n_people=30,
        n_classes=3,
        groups={"a": 2, "b": 1},
        levels=[2, 3, 2],
        tree=TREE,
        c=None,
        variances=[1, 2],
        prevalence=[0.5, 0.3, 0.2],
        profiles=None,
        classes=[1, 2, 3] * 10,
        missing=0.1,
        divergence="linear",
        priors=ddt.Priors(),
        seed=1,
    )
    assert drawn.theta.shape == (3, 7) and drawn.tree_cov[0, 1] == pytest.approx(0.5)
    assert drawn.sigma2.tolist() == [1, 2] and drawn.c is None and drawn.tree.endswith(";")
    drawn.save(folder="drawn", overwrite=True)
    run(
        f"simulate --people 30 --classes 3 --groups 2,1 --levels 2,3,2 --missing 0.1 "
        "--variances 1,2 --prevalence 0.5,0.3,0.2 --divergence linear --prior c_rate=1 --seed 1"
        f" --tree '{TREE}' --overwrite --out typed"
    )
    for folder in Path("drawn"), Path("typed"):
        for name in ["groups", *(name for name in COLUMNS if name.startswith("true_"))]:
            assert has_columns(folder / f"{name}.csv", name)
        assert (folder / "data.csv").exists() and (folder / "true_tree.nwk").exists()
    run("simulate --profiles drawn/true_profiles.csv --out again")


def test_commands(capsys):
    shared = (
        "--groups groups.csv --id id --missing 9 --levels 0,1 --baseline first --chains 2 "
        "--draws 120 --warmup 180 --thin 1 --max-sweeps 500 --seed 1 --sampler fast --tree learned "
        "--variance group --divergence linear --prior c_rate=1 --resume --overwrite"
    )
    run(f"fit diet.xlsx --sheet day --items {','.join(ITEMS)} {shared} --classes 3 --out fit")
    for name in "profiles", "prevalence", "variances", "memberships":
        assert has_columns(f"fit/{name}.csv", name)
    assert set(DIAGNOSTICS.split()) <= json.loads(Path("fit/diagnostics.json").read_text()).keys()
    assert len(dendropy.Tree.get(path="fit/tree.nwk", schema="newick")) == 3
    assert Path("fit/report.html").exists() and ddt.load("fit").data.n_people == 200

    shared += " --encoding utf-8 --no-report"
    run(
        f"fit diet.csv {shared} --where site=a --weights weight --start fit --names A,B,C "
        "--classes 3 --out named"
    )
    assert pd.read_csv("named/prevalence.csv")["class"].tolist() == ["A", "B", "C"]
    run(f"select diet.csv {shared} --classes 3 --rule one-se --folds 2 --repeats 1 --out chosen")
    assert has_columns("chosen/selection.csv", "selection")
    run(f"batch diet.csv {shared} --by site --classes 3 --out sites")
    assert has_columns("sites/summary.csv", "summary") and Path("sites/site-a/fit.nc").exists()

    reading = "--id id --missing 9 --where site=a --sheet day --encoding utf-8 --overwrite"
    run(f"predict fit diet.xlsx {reading} --names 1,2,3 --out predicted.csv")
    assert has_columns("predicted.csv", "memberships")
    run(f"describe fit diet.xlsx {reading} --weights weight --by age --names A,B,C --out by.csv")
    assert has_columns("by.csv", "describe")
    run("report fit/fit.nc --names A,B,C --overwrite --out page.html")
    assert main(["fit", "absent.csv", "--classes", "3", "--out", "none"]) == 2

    # These take a cluster or a compilation of their own; other tests run them.
    for command, flags in {
        "demo": "--out --overwrite --no-report --no-cache",
        "fit": "--no-cache",
        "batch": "--scheduler --start --no-cache",
        "select": "--no-cache both",
    }.items():
        capsys.readouterr()
        run(f"{command} --help")
        shown = capsys.readouterr().out
        assert all(flag in shown for flag in flags.split())
    run("--version")


def test_the_model_and_the_kernel():
    items = item_layout(n_levels=[2, 2], groups=[0, 1], baseline=[1, 1])
    y, key, priors = np.array([[0, 1], [1, -1], [1, 1]]), jax.random.key(0), ddt.Priors(c_rate=2)
    options = {"weights": np.ones(3), "priors": priors, "divergence": "quadratic"}

    def own_block(key, state, target):
        return state, {"rate": jnp.float32(target.method.priors.c_rate)}

    target = posterior(y=y, items=items, n_classes=2, sampler="fast", tree="learned", **options)
    algorithm = ddt_gibbs(target, blocks={"profiles": own_block, "tree": own_block})
    state, info = jax.jit(lambda: algorithm.step(key, algorithm.init({"c": 2.0}, key)))()
    assert isinstance(state, State) and isinstance(info, Info) and info.stats["rate"] == 2
    assert state._fields[:8] == ("eta", "log_pi", "sigma2", "c", "tree", "z", "counts", "sizes")
    start = jax.eval_shape(ddt_gibbs.init, None, target, key)
    assert jax.eval_shape(ddt_gibbs.build_kernel(blocks=None), key, start, target)
    assert ddt_gibbs.as_top_level_api(target=target, blocks=None).step

    time = -jnp.expm1(-state.tree.depth[0])
    sites = {"c": state.c, "tree_cov": jnp.array([[1, time], [time, 1]]), "sigma2": state.sigma2}
    sites |= {"pi": jnp.exp(state.log_pi), "eta": state.eta[:, items.free]}
    options |= {"n_people": None, "tree": "learned"}
    density = jax.jit(lambda: log_density(ddt_lcm, (y, items, 2), options, sites)[0])()
    assert abs(density - info.log_density) < 1e-3

    tree = DirichletDiffusionTree(n_leaves=2, c=1.0, divergence="linear", min_gap=1e-4)
    assert abs(jax.jit(tree.log_prob)(sites["tree_cov"])) < 1e-4  # t is uniform
    normal = MatrixLogisticNormal(
        loc=np.zeros((2, 1)), class_covariance=np.eye(2), level_covariance=np.eye(1)
    )
    assert jax.eval_shape(normal.sample, key).shape == (2, 2)
