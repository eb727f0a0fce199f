import importlib
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

from ddtlcm_jax.draws.convergence import Assessment
from ddtlcm_jax.runs import progress
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.progress import Progress
from ddtlcm_jax.runs.settings import Settings


@pytest.fixture
def said(monkeypatch, capsys):
    """What is printed of a run that has got so far, so many seconds in."""

    def said(shown, job, seconds, warmup, sweeps=None, assessment=None):
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: seconds))
        stage = {"warmed_up": sweeps is not None, "sweeps": sweeps or 0, "n_draws": sweeps or 0}
        stage["shortfall"] = assessment.shortfall if assessment else 0
        run = SimpleNamespace(warmup=warmup, next_check=1000, assessment=assessment, **stage)
        shown.update(job, run)
        return capsys.readouterr().err.strip()

    return said


def job(**options):
    return Job(None, Settings(n_classes=3, warmup=1000, **options))


def test_the_time_left_is_a_least_until_a_check_says_how_far_convergence_is(said):
    shown, fit = Progress(True, 1), job()
    assert said(shown, fit, 100, 0) == ""  # the time spent compiling says nothing of the pace
    assert said(shown, fit, 110, 500) == "25% at least 30 s left; warming up: 500 sweeps"
    found = Assessment(False, 1.02, 100, 300)  # a quarter of the ESS that is needed
    assert said(shown, fit, 140, 1000, 1000, found).startswith("40% about 60 s left; 2,000 sweeps")
    assert said(shown, fit, 170, 1000, 2500, found).startswith("70% about 30 s left")


def test_a_resumed_run_is_timed_by_its_new_sweeps_alone(said):
    shown, fit = Progress(True, 1), job(draws=9000)
    assert said(shown, fit, 0, 1000, 4000) == "50% 4,000 of 9,000 draws"
    assert said(shown, fit, 60, 1000, 5000) == "60% about 4 min left; 5,000 of 9,000 draws"


def test_a_batch_counts_the_fits_under_way(said):
    shown, fit = Progress(True, 2), job(draws=1000)
    assert said(shown, fit, 0, 0) == ""
    assert said(shown, fit, 10, 1000) == "25% about 30 s left; 0 of 2 fits done"


def test_a_log_gets_plain_lines_even_if_jupyter_was_imported(capsys):
    importlib.import_module("ipykernel")
    Progress(None, 1).compiling()
    assert capsys.readouterr().err == ""
    Progress(True, 1).compiling()
    assert capsys.readouterr().err == "  0% preparing the sampler\n"


def test_a_notebook_gets_a_bar():
    code = "from ddtlcm_jax.runs.progress import Progress; Progress(None, 1).compiling()"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=120).execute()
    shown = "".join(output.text for output in notebook.cells[0].outputs)
    assert "\r  0%|" in shown and "preparing the sampler" in shown
