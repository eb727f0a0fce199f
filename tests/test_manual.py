"""The examples in the README, the docs and the notebooks; and the reference."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.cli.parser import build_parser
from ddtlcm_jax.runs.backends import cache
from ddtlcm_jax.simulation import examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|sh|bash)\n(.*?)^```", re.M | re.S)
TUTORIAL = ROOT / "docs" / "tutorial.md"
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
WRITE_EXAMPLES = ["demo", "--examples", "--out", "."]


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """The working folder, with the files that the examples speak of."""
    monkeypatch.chdir(tmp_path)
    assert not main(WRITE_EXAMPLES)


def commands(code):
    lines = re.split(r"\n|&&", code.replace("\\\n", " "))
    return [shlex.split(x, comments=True)[1:] for x in lines if x.strip().startswith("ddtlcm ")]


def run_examples(page, skip):
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for words in commands(code):
            if language == "bash":  # too slow to run; a wrong flag exits
                build_parser().parse_args(words)
            elif words not in skip:
                assert not main(words), words


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, readers_folder):
    run_examples(page, skip=commands(TUTORIAL.read_text("utf-8")))


def test_the_tutorial_runs_and_gives_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(TUTORIAL, skip=[])
    fit, truth = ddt.load("patterns"), pd.read_csv("survey_truth.csv")
    ratios = pd.read_csv("risk.csv").query("kind == 'ratio'")
    assert fit.converged and "Risk ratio" in Path("study.html").read_text("utf-8")
    for table, true in (fit.prevalence(), truth["prevalence"]), (ratios, truth["risk_ratio"][1:]):
        assert np.all(np.abs(table["mean"].to_numpy() - true) < 3 * table["sd"].to_numpy())
    # Without adjustment the truth is missed.
    crude = fit.outcome("survey.csv", "hypertension").query("kind == 'ratio'").iloc[0]
    assert crude["upper"] < truth["risk_ratio"][1]
    shown = re.search("^Risk ratio.*", TUTORIAL.read_text("utf-8"), re.M)[0]
    shown = np.array(re.findall(r"[\d.]+", shown), float)
    np.testing.assert_allclose(ratios[["mean", "lower", "upper"]].stack(), shown, atol=0.03)


def test_the_tutorials_survey_has_the_truth_that_it_claims():
    people, classes = examples.survey(200_000)
    shares = np.bincount(classes, people["WTDRD1"]) / people["WTDRD1"].sum()
    # The 60 clusters' own mixes leave a standard error of 0.008.
    np.testing.assert_allclose(shares, examples.PREVALENCE, atol=0.025)
    assert np.mean(classes == 2) > examples.PREVALENCE[2] + 0.05
    cell, ill = [people["RIDAGEYR"], people["RIAGENDR"]], people["hypertension"]
    expected = ill.where(classes == 0).groupby(cell).transform("mean")  # in the first class
    ratios = np.bincount(classes, ill) / np.bincount(classes, expected)
    np.testing.assert_allclose(ratios, examples.RISK_RATIO, rtol=0.04)


def test_the_example_files_replace_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("diet.csv").write_text("mine")
    assert main(WRITE_EXAMPLES) == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"diet.csv": "mine"}


PUBLIC = [getattr(module, name) for module in (ddt, ddt.models) for name in module.__all__]
PUBLIC += [ddt.Fit.predict, ddt.Fit.describe, ddt.Fit.plot, ddt.Fit.score, ddt.Fit.outcome]
PUBLIC += [ddt.Fit.membership_effects]
PUBLIC += [ddt.inference.posterior, ddt.inference.ddt_gibbs.as_top_level_api]


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize(
    "function", [*filter(inspect.isfunction, PUBLIC), ddt.Priors], ids=lambda f: f.__name__
)
def test_each_public_function_has_an_example_that_runs(function, readers_folder, monkeypatch):
    monkeypatch.setattr(cache, "_chosen", [])
    data = ddt.read_responses("diet.csv", "groups.csv", id="id")
    names = {"ddt": ddt, "np": np, "data": data, "fit": ddt.fit(data, 3)}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, "example", None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


METHODS = [x for name, x in vars(ddt.Fit).items() if name[0] != "_" and inspect.isfunction(x)]
# Those whose docstrings leave some parameters to another's.
AS_FOR = {ddt.select_classes: ddt.fit, ddt.fit_many: ddt.fit, ddt.Fit.score: ddt.Fit.predict}
AS_FOR |= dict.fromkeys([ddt.Fit.outcome, ddt.Fit.membership_effects], ddt.Fit.describe)


def test_each_parameter_of_the_public_functions_is_described():
    lacking = {}
    for function in {*filter(inspect.isfunction, PUBLIC), *METHODS, ddt.Priors}:
        text = "\n".join(map(inspect.getdoc, [function, AS_FOR.get(function, function)]))
        described = ", ".join(re.findall(r"^([\w, ]+)\n    ", text, re.M)).split(", ")
        described += [*re.findall(r"`(\w+)`", text), "self", "unknown"]
        if names := set(inspect.signature(function).parameters) - set(described):
            lacking[function.__name__] = names
    assert lacking == {}


def test_the_generated_reference_has_each_public_name():
    text = runpy.run_path(str(ROOT / "docs" / "conf.py"))["reference"]()
    found = set(re.findall(r"^\.\. auto\w+:: (?:[\w.]+::)?(\w+)", text, re.M))
    public = {*ddt.__all__, *ddt.models.__all__, *ddt.inference.__all__} - {"models", "inference"}
    assert found == public | {"Responses", "Simulation"}
    # A member with no docstring would be left out silently.
    assert [name for name, x in vars(ddt.Fit).items() if name[0] != "_" and not x.__doc__] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_stored_with_clean_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # Progress bars, and warnings with their paths, go to standard error.
    assert [out for out in outputs if out.get("name") == "stderr" or "traceback" in out] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in output for output in shown)
