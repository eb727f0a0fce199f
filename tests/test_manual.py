"""Run the examples in the README, the docs and the notebooks."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.runs.backends import cache

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """The working folder, with the diet.csv and groups.csv that the examples speak of."""
    profiles = 0.12 + 0.76 * np.tile(np.eye(3), 4)
    truth = ddt.simulate(200, profiles=profiles, prevalence=[0.5, 0.3, 0.2])
    rng = np.random.default_rng(0)
    diet = pd.DataFrame(truth.data.codes, columns=truth.data.items).assign(
        age=rng.normal(35 + 5 * truth.classes, 8).round(1),
        sex=rng.choice(["female", "male"], 200),
        site=["a", "b"] * 100,
        weight=rng.uniform(0.5, 2, 200).round(3),
    )
    diet.insert(0, "id", [f"{i:04d}" for i in range(1, 201)])
    diet.to_csv(tmp_path / "diet.csv", index=False)
    groups = {"item": truth.data.items, "group": np.repeat(["fruit", "grain", "meat"], 4)}
    pd.DataFrame(groups).to_csv(tmp_path / "groups.csv", index=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, readers_folder):
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in re.split(r"\n|&&", code.replace("\\\n", " ")):
            if line.strip().startswith("ddtlcm "):
                assert not main(shlex.split(line, comments=True)[1:]), line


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


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run_at_a_small_size(path, tmp_path, monkeypatch):
    monkeypatch.setenv("NOTEBOOK_SIZE", "small")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in output for output in shown)
