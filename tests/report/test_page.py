"""What the report says. test_browser.py has how it behaves."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_cases import (
    AWKWARD,
    CASES,
    case,
    diagnosed,
    only_figures,
    small,
    undrawn,
    with_data,
    with_selection,
)
from synthetic import synthetic_data, synthetic_draws, synthetic_result

from ddtlcm_jax import Fit, FitWarning, Priors, fit
from ddtlcm_jax.analysis.checks.misfit import PairChecks
from ddtlcm_jax.analysis.criteria import Loo
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.report.figures import draw
from ddtlcm_jax.report.page import diagnostics, grids
from ddtlcm_jax.report.page.html import fragment, render
from ddtlcm_jax.report.text import methods, numbers, verdict
from ddtlcm_jax.survey.people import People

pytestmark = pytest.mark.filterwarnings("error")


def words(page):
    """The text that a reader sees."""
    page = re.sub(r"<(style|script)>.*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def steps(result):
    return " ".join(verdict.next_steps(result, verdict.findings(result)))


def cells(table):
    return [[cell.text for cell in row] for row in table.rows]


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_fit_has_a_whole_report(name):
    result = case(name)
    with only_figures():  # test_figures.py and the browser draw them
        page, first_look = render(result), fragment(result)
    sections = ["verdict", "data", *["choice"] * (name == "selected"), "classes"]
    sections += [*["tree"] * (result.n_classes > 1), "profiles", "checks", "diagnostics", "methods"]
    assert re.findall(r'<section id="(\w+)"', page) == sections
    assert re.findall(r'href="#(\w+)"', page) == sections
    for text in (page, first_look):
        assert not re.search(r"\b(nan|NaN|inf)\b|\bNone\b(?!:)", text)


@pytest.mark.quick
def test_a_fit_writes_its_report_and_shows_itself(tmp_path):
    fitted = Fit(with_data(case("awkward"), source="caf\udce9.csv"))
    with only_figures():
        fitted.report(tmp_path / "report.html")
    text = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [name for name in AWKWARD if name not in text] == []
    shown = fitted._repr_html_()
    assert "<script" not in shown and "<q>Western</q>" in words(shown)


@pytest.mark.filterwarnings("default")
def test_the_samplers_own_result_has_a_report():
    with pytest.warns(FitWarning, match="not converged"):
        fitted = fit(synthetic_data()[0], 3, draws=50)
    text = words(undrawn(fitted._result))
    assert "4 chains of 50 draws" in text
    assert set(fitted.diagnostics["acceptance"]) <= set(diagnostics.MOVES)


def test_draws_that_are_not_numbers_are_reported_and_not_drawn():
    result = small()
    result.draws.theta[0, 3] = result.draws.stats["loglik"][0, 3] = np.nan
    result = diagnosed(result)
    assert "sampler failed" in render(result)
    assert "sampler failed" in fragment(result)
    assert "sampler failed" in Fit(result).plot().axes[0].texts[0].get_text()
    assert len(Fit(result).plot("trace").axes) > 1


def test_rounding_hides_nothing():
    assert [numbers.percent(x) for x in (0, 0.005, 0.995, 1)] == ["0%", "<1%", ">99%", "100%"]
    assert [numbers.rhat(x) for x in (1.0042, 1.0102, np.nan)] == ["1.004", "1.011", "–"]


def test_the_report_is_small_at_the_papers_size_and_names_nobody():
    result = synthetic_result(496, (2,) * 78, 6, n_groups=7, draws=400)  # traces keep 400 points
    result = with_data(result, people=People(np.array([f"person-{i}" for i in range(496)])))
    page = render(name_classes(result, list("UVWXYZ")))
    assert not re.search(r"Class \d|(theta|pi|tree_cov)\[\d", page)  # nor in any figure
    assert len(page.encode()) < 1e6
    assert "person-" not in page and not re.search(r"\b(nan|NaN|inf)\b", page)
    assert page.count("<tr") < 496


def test_class_names_reach_every_table():
    assert "Class 2" in words(undrawn(case("selected")))
    named = name_classes(case("selected"), ["Prudent", "Western", "Sparse"])
    for page in (undrawn(named), fragment(named)):
        assert not re.search(r"Class \d|(theta|pi|tree_cov)\[\d", page)
        assert "Western" in words(page)


@pytest.mark.parametrize(
    ("name", "answer", "step", "sentence"),
    [
        ("plain", "Yes", "ddtlcm select", "The sampler converged"),
        ("one chain", "No", "until it has converged", "did not converge"),
        ("three draws", "No", "until it has converged", "could not be assessed"),
        ("rival modes", "No: the chains disagree", "fewer classes", "conditional on solution 1"),
    ],
)
def test_the_verdict_and_the_methods_follow_convergence(name, answer, step, sentence):
    result = case(name)
    assert verdict.convergence(result).answer == answer
    assert step in steps(result)
    assert ("Report no estimate" in steps(result)) == (answer != "Yes")
    assert any(f.tone == "good" for f in verdict.findings(result)) == (answer == "Yes")
    assert sentence in methods.paragraph(result)


def test_one_chain_is_never_plainly_converged():
    result = small(chains=1)
    assert verdict.convergence(result).tone == "fair"
    assert "several chains" in steps(result)


def test_rival_modes_are_listed_and_never_averaged():
    result = case("rival modes")
    assert [row[2] for row in cells(diagnostics.solutions(result))] == ["0, 1, 3", "2"]
    assert "Below the first" in words(undrawn(result))
    agreed, everything = (result.draws.theta[c, :, 0, 1].mean() for c in ([0, 1, 3], slice(None)))
    assert grids.profiles(result).rows[0][3].value == pytest.approx(agreed, abs=1e-4)
    assert abs(agreed - everything) > 0.01


@pytest.mark.parametrize(("separation", "tone"), [(3.0, "good"), (0.2, "poor")])
def test_the_verdict_tells_distinct_classes_from_overlapping_ones(separation, tone):
    assert verdict.distinctness(small(300, (2,) * 20, separation=separation)).tone == tone


def test_a_class_that_nobody_is_assigned_to_is_named():
    result = small(separation=3.0)
    pi = np.broadcast_to(np.float32([0.6, 0.4, 1e-37]), result.draws.pi.shape)
    finding = verdict.distinctness(replace(result, draws=replace(result.draws, pi=pi)))
    assert finding.tone == "poor"
    assert "nobody is assigned to Class 3" in finding.steps[0]


def test_the_verdict_finds_an_item_that_was_asked_twice():
    result = case("plain")
    assert verdict.adequacy(result).tone == "good"
    data, truth = synthetic_data(400, (2,) * 20, separation=1.5)
    data.codes[:, 4] = data.codes[:, 9] = np.arange(400) % 2
    finding = verdict.adequacy(
        replace(result, data=data, draws=synthetic_draws(data, truth, 2, 99))
    )
    assert finding.tone == "fair"
    assert "“item5” and “item10”" in finding.steps[0]


def test_independent_pairs_are_seldom_called_dependent():
    from scipy.stats import chi2

    def alarms(inflation):
        found = inflation * np.random.default_rng(0).chisquare(1, (300, 500))
        tables = (pd.DataFrame({"discrepancy": x, "p_value": chi2.sf(x, 1)}) for x in found)
        return np.mean([PairChecks(table).are_dependent for table in tables])

    assert alarms(1) < 0.05
    assert alarms(2) > 0.95


def test_the_choice_of_k_shows_bic_if_the_fit_has_it_and_explains_a_gap():
    new = with_selection(case("plain"))
    old = replace(new, selection=new.selection.drop(columns=["bic", "abic"]))
    gap = replace(new, selection=new.selection.assign(aic=np.nan, bic=np.nan, abic=np.nan))
    for result in new, old, gap:
        table, figure = grids.selection(result.selection), draw(result, "selection")
        assert ("Adjusted BIC" in table.header) == (result is not old)
        assert len(table.rows[0]) == len(table.header)
        assert ("maximum is not known" in figure.caption) == (result is gap)


def test_next_steps_follow_the_fit():
    plain = case("plain")
    assert "largest that was tried" in steps(with_selection(plain, (2, 3)))
    assert "smallest that was tried" in steps(with_selection(plain, (3, 4)))
    assert not re.search("tried|ddtlcm select|strata|identify", steps(with_selection(plain)))
    assert "intervals do not" in words(undrawn(case("independent")))  # weights, but no design
    assert "identify" in steps(small(100, (2, 2, 2)))
    assert "warnings" in steps(case("awkward"))


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("plain", "Dirichlet diffusion tree.*c ~ gamma.*ECR", "weights|Missing|cross-validated"),
        ("one class", "1 class, .*No tree", "ECR|Dirichlet|clade"),
        (
            "fixed tree",
            "fixed in advance. All items had one shared variance",
            "diffusion tree|clade",
        ),
        ("independent", "No tree.*pseudo-posterior", "diffusion tree|clade"),
        ("stacked", r"Missing answers \(12% of cells\)", "weights"),
        ("selected", "K = 1, 2, 3, 4, 5 .*5-fold.*one standard error", "weights"),
    ],
)
def test_the_methods_say_only_what_was_done(name, said, unsaid):
    paragraph = methods.paragraph(case(name))
    assert re.search(said, paragraph)
    assert not re.search(unsaid, paragraph)


def test_the_report_records_how_to_repeat_the_fit():
    result = case("awkward")
    model = replace(result.run.model, priors=Priors(sigma2_scale=7.5))
    run = replace(result.run, model=model, sampling=replace(result.run.sampling, seed=8675309))
    text = words(undrawn(replace(result, run=run)))
    for fact in ("8675309", "scale 7.5", run.command, np.__version__, "Mengbing Li"):
        assert fact in text


def test_missing_cells_and_answers_are_counted_by_item():
    result = case("stacked")
    for codes, row in zip(result.data.codes.T, grids.items(result).rows, strict=True):
        assert row[3].value == (codes < 0).sum()
        assert f"3\xa0({(codes == 3).sum()})" in row[2].text


def test_poor_diagnostics_are_marked():
    poor = [cell.poor for cell in diagnostics.mixing(case("one chain")).rows[0]]
    assert poor[3:5] == [True, True]
    ranges = diagnostics.pareto(Loo(0, 0, 0, np.array([-0.1, 0.7, 0.71, 1.2, np.inf, np.nan])))
    assert [(row[1].text, row[1].poor) for row in ranges.rows] == [
        ("2", False),
        ("1", True),
        ("2", True),
    ]
