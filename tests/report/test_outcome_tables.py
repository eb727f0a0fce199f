"""How outcomes of every family, and membership, are shown in each medium."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from outcome_cases import LEVELS, fitted, outcome, regression
from report_cases import case, names, only_figures, people, texts, undrawn
from synthetic import with_people

from ddtlcm_jax import Fit, InputError
from ddtlcm_jax.analysis import rivals
from ddtlcm_jax.analysis.membership import fitted_membership, regress_membership
from ddtlcm_jax.analysis.outcome import regress_outcome
from ddtlcm_jax.analysis.tables import catalogue
from ddtlcm_jax.analysis.tables.catalogue import as_table
from ddtlcm_jax.draws.assemble import choose_solution
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.report import workbook
from ddtlcm_jax.report.figures import draw
from ddtlcm_jax.report.text import comparisons, methods

pytestmark = pytest.mark.filterwarnings("error")

MODELS = {
    "binary": "logistic regression",
    "categorical": "multinomial logistic regression",
    "count": "Poisson regression",
    "continuous": "linear regression",
    "survival": "Cox's proportional hazards regression",
}


def said(table):
    return " ".join(comparisons.printed(table).split())


def shown(table):
    """Each line's entries, by its heading and its label."""
    heading, lines = "", {}
    for label, entries in comparisons.lines(table):
        heading = heading if entries else label
        lines[heading, label.strip()] = entries
    return lines


def entry_of(row, style=".2f"):
    p = f"p = {row['p_value']:.2g}" if row["p_value"] >= 1e-4 else "p < 0.0001"
    return f"{row['mean']:{style}}", f"{row['lower']:{style}} to {row['upper']:{style}}", p


def through_a_file(table):
    return as_table(table.result, pd.read_csv(io.StringIO(table.frame.to_csv(index=False))))


def changed(table, frame=None, **attrs):
    frame = (table.frame if frame is None else frame).copy()
    frame.attrs |= attrs
    return as_table(table.result, frame)


def membership(unit=1.0, **options):
    given = regression(fitted(), "binary")
    return regress_membership(fitted(), [given._replace(x=given.x * unit, y=None)], **options)


def book_of(table, folder):
    workbook.write(table.result, [table], folder / "book.xlsx")
    return pd.read_excel(folder / "book.xlsx", ["About", table.kind])


@pytest.mark.parametrize("family", MODELS)
def test_the_family_and_its_model_are_stated(family):
    table = outcome(family)
    kind = "time-to-event" if family == "survival" else family
    caption = draw(table.result, "effects", table=table.frame).caption
    for text in said(table), caption, comparisons.methods([table]):
        assert f"{kind} outcome" in text and f"by {MODELS[family]}" in text
    assert ("events" in said(table)) == (family in ("binary", "survival"))


def test_each_contrast_is_shown_against_its_own_reference():
    assert "are against Class 2." in said(outcome("binary", reference=1))
    table = outcome("binary", reference=1, pairwise=True)
    lines = shown(table)
    ratios = table.frame.query("kind == 'ratio'").to_dict("records")
    assert [(row["class"], row["reference"]) for row in ratios] == [(1, 2), (3, 2), (3, 1)]
    for row in ratios:
        entries = lines["", f"Risk ratio against Class {row['reference']}"]
        assert entries[row["class"] - 1] == entry_of(row)
        assert entries[row["reference"] - 1].estimate == "reference"


def test_membership_is_shown_against_any_reference():
    table = membership(reference=1, pairwise=True)
    assert table.classes == [0, 2]
    lines, slopes = shown(table), table.frame.query("term == 'age'")
    ratios = slopes.assign(**np.exp(slopes[["mean", "lower", "upper"]]))
    for row in ratios.to_dict("records"):
        entries = lines[f"Against Class {row['reference']}", "age"]
        assert entries[table.classes.index(row["class"] - 1)] == entry_of(row, ".3f")
    assert "against Class 3, in 600 people" in membership(reference=2).title


@pytest.mark.parametrize(
    ("family", "scale"),
    [
        ("binary", "odds ratios"),
        ("categorical", "odds ratios"),
        ("count", "mean ratios"),
        ("continuous", "mean differences"),
        ("survival", "hazard ratios"),
    ],
)
def test_subgroups_are_side_by_side_with_the_test_of_interaction(family, scale):
    table = outcome(family, across=True)
    assert comparisons.text(table).split()[:6] == ["sex", "=", "f", "sex", "=", "m"]
    test = table.frame.attrs["interaction"]
    statistic = f"F({test['df1']}, {test['df2']}) = {test['F']:.2f}"
    assert f"interaction with sex, on the scale of {scale}: {statistic}" in said(table)
    assert "Adjusted for age, sex" in said(table)

    third = table.frame.query("kind == 'ratio' and `class` == 3").tail(1).iloc[0]
    heading = [x for x, _ in shown(table) if re.search("(?<!Odds) ratio", x)][-1]
    estimate = shown(table)[heading, "Class 3"][1].estimate
    assert third["across"] == "m" and float(estimate) == pytest.approx(third["mean"], abs=0.005)


def test_each_category_has_its_own_rows():
    table = outcome("categorical")
    for level in LEVELS:
        risks = table.frame.query("kind == 'mean' and level == @level")["mean"]
        entries = shown(table)[f"ill = {level}", "Probability"]
        assert [entry.estimate for entry in entries] == [f"{risk:.1%}" for risk in risks]


@pytest.mark.parametrize(
    ("family", "action"),
    [
        ("binary", "multiplies the odds of ill by"),
        ("categorical", "multiplies the odds of ill = yes against no by"),
        ("count", "multiplies the mean of ill by"),
        ("continuous", "changes the mean of ill by"),
        ("survival", "multiplies the hazard of ill by"),
    ],
)
def test_the_traits_own_effect_is_told_and_it_is_no_confounder(family, action):
    table = outcome(family, trait=True)
    row = table.frame.query("term == '(trait)'").iloc[-1][["mean", "lower", "upper"]].astype(float)
    numbers = re.search(f"of the trait {action} (\\S+) \\((\\S+) to (\\S+);", said(table)).groups()
    expected = row if family == "continuous" else np.exp(row)
    np.testing.assert_allclose(list(map(float, numbers)), expected, atol=0.005)
    assert table.confounders == "age" and "at equal values of the trait" in said(table)
    assert "trait" not in said(outcome(family)) + comparisons.methods([outcome(family)])


def test_survival_is_given_at_round_times_and_drawn_beside_the_hazard_ratios():
    table = changed(outcome("survival", reference=2), time="months", entry="start")
    curves = table.frame.query("kind == 'survival'")
    labels = [f"Survival at months = {time}" for time in (20, 40, 60)]
    assert [row.label for row in table.rows] == ["Hazard ratio", *labels]
    at_40 = [f"{x:.1%}" for x in curves.query("time == 40")["mean"]]
    assert [entry.estimate for entry in shown(table)["", labels[1]]] == at_40
    assert f"with {int(regression(fitted(), 'survival').y.sum())} events" in said(table)
    assert "delayed entry at start" in comparisons.methods([table])

    axes = draw(table.result, "effects", table=table).axes
    assert axes[0].get_xlabel() == "months"
    drawn = zip(curves.groupby("class"), axes[0].lines, axes[0].collections, strict=True)
    for (_, curve), line, band in drawn:
        np.testing.assert_allclose(line.get_xydata(), curve[["time", "mean"]])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*curve["lower"], *curve["upper"]}
    (forest,) = (ax for ax in axes if ax.get_title() == "Hazard ratio against Class 3")
    ratios = table.frame.query("kind == 'ratio'")["mean"]
    np.testing.assert_allclose(forest.collections[-1].get_offsets()[:, 0], ratios)
    assert names(forest.get_yticklabels()) == ["Class 1", "Class 2"]


@pytest.mark.parametrize(
    ("unit", "times"), [(0.01, ["0.2", "0.4", "0.6"]), (1000, ["20,000", "40,000", "60,000"])]
)
def test_times_are_round_in_any_unit(unit, times):
    frame = outcome("survival").frame
    table = changed(outcome("survival"), frame.assign(time=frame["time"] * unit))
    assert [row.label.split()[-1] for row in table.rows[1:]] == times


@pytest.mark.parametrize("n_classes", [1, 2, 6])
def test_survival_is_drawn_whole_with_long_names(n_classes):
    table = outcome("survival", across=True, n_classes=n_classes, long_names=True)
    figure = draw(table.result, "effects", table=table.frame)
    figure.draw_without_rendering()  # it warns if the panels collapse
    assert {"Adjusted survival: sex = f", "Adjusted survival: sex = m"} <= set(texts(figure))
    assert sum(len(ax.lines) for ax in figure.axes if "survival" in ax.get_title()) == 2 * n_classes
    assert max(map(len, comparisons.printed(table).splitlines())) <= 100


def test_one_class_without_confounders_has_a_curve_and_nothing_else():
    result = fitted(1)
    given = regression(result, "survival")._replace(names=(), x=np.empty((600, 0)))
    table = changed(regress_outcome(result, [given], "ill"))
    assert len(draw(result, "effects", table=table).axes) == 1
    assert "Not adjusted." in said(table) and "Test" not in said(table)
    assert "Bakk" not in comparisons.methods([table])


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e12])
def test_units_change_no_digit_that_matters(unit):
    plain, scaled = outcome("continuous"), outcome("continuous", unit=unit)
    for label in "Mean", "Mean difference":
        expected, entry = (shown(table)["", label][2] for table in (plain, scaled))
        assert len(entry.estimate) <= 10
        assert float(entry.estimate) / unit == pytest.approx(float(expected.estimate), abs=0.011)

    (row,) = membership(unit).rows
    years = float(row.label.split("per ")[1].replace(",", "")) / unit
    expected = membership().rows[0].estimates["upper"] ** years
    np.testing.assert_allclose(row.estimates["upper"], expected, rtol=1e-4)
    assert 1.01 < row.estimates["upper"].max() / row.estimates["lower"].min() < 10


def test_empty_estimates_break_nothing(tmp_path):
    whole = outcome("binary", across=True, trait=True)
    frame = whole.frame.copy()
    is_empty = frame["term"].isin(["(trait)", "age", "(class)"]) | (frame["class"] == 3)
    frame.loc[is_empty.fillna(False), ["mean", "sd", "lower", "upper", "p_value"]] = np.nan
    table = changed(
        whole, frame, interaction=whole.frame.attrs["interaction"] | {"p_value": np.nan}
    )
    figure = draw(table.result, "effects", table=table)
    figure.draw_without_rendering()
    about = " ".join(book_of(table, tmp_path)["About"]["Notes"])
    for text in said(table), " ".join(texts(figure)), about:
        assert not re.search(r"\bnan", text)
    assert "allow no test of interaction" in said(table) and "do not bound" in said(table)


def test_imputations_are_told():
    table = outcome("binary", copies=3)
    assert f"F(2, {table.frame.attrs['test']['df2']:.1f})" in said(table)
    for text in said(table), comparisons.note(table):
        assert "Pooled over 3 imputations" in text
    assert "Rubin" in comparisons.methods([table])
    assert "Rubin" not in comparisons.methods([outcome("binary")])


def test_notes_reach_the_page_and_the_workbook(tmp_path):
    table = changed(outcome("survival"), notes=["Class <b> is thin."])
    assert "Warning.</strong> Class &lt;b&gt; is thin." in undrawn(table.result, [table])
    book = book_of(table, tmp_path)
    assert book["About"].set_index("Subject")["Notes"]["Warning on Outcome"] == "Class <b> is thin."
    age = book["Outcome"].query("term == 'age'")
    np.testing.assert_allclose(age["hazard_ratio_lower"], np.exp(age["lower"]))


@pytest.mark.parametrize("family", ["categorical", "survival"])
def test_a_frame_from_a_file_shows_the_same_numbers(family):
    table = outcome(family, reference=1, pairwise=True, across=True, trait=True)
    assert comparisons.lines(through_a_file(table)) == comparisons.lines(table)


def test_subgroups_that_are_numbers_keep_their_names_through_a_file():
    table = outcome("survival", across=True)
    table = changed(
        table, table.frame.assign(across=table.frame["across"].map({"f": "1", "m": "2"}))
    )
    assert comparisons.subgroups(through_a_file(table)) == ["1", "2"]


@pytest.mark.parametrize("reference", [0, 2])
def test_a_frame_of_an_earlier_release_is_shown_with_its_own_method(reference):
    for table in outcome("binary", reference), membership(reference=reference):
        old = changed(table, table.frame.drop(columns=["reference", "p_value"]))
        assert f"against Class {reference + 1}" in said(old)
        assert not any(x.p_value for line in comparisons.lines(old) for x in line.entries)
        assert "Bolck" in comparisons.methods([old]) and "Bakk" not in comparisons.methods([old])


@pytest.mark.parametrize("family", ["binary", "survival"])
def test_a_frame_that_has_lost_its_confounders_is_not_called_unadjusted(family):
    table = outcome(family, across=True)
    with pytest.raises(InputError, match="lacks some rows"):
        changed(table, table.frame.query("across == 'f'"))


def test_a_frame_that_is_handed_back_keeps_whom_it_is_of(tmp_path):
    result = case("survey")
    data = replace(result.data, recipe=result.data.recipe.selecting({"site": ["b"]}))
    given = regression(result, "binary")._replace(data=data)
    frame = regress_outcome(result, [given], "ill").frame
    with only_figures():
        Fit(result).report(tmp_path / "page.html", tables=[frame])
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "in 200 people with site = b" in page and "design-based: 20 clusters." in page


def test_the_fits_own_effects_are_known_against_any_reference():
    result = case("plain")
    data = with_people(result.data, covariates=people(result)[["age"]].to_numpy())
    slopes = np.random.default_rng(0).normal(0.3, 0.1, (*result.draws.pi.shape, 1))
    draws = replace(result.draws, effects=slopes.astype(np.float32), pi_at_centre=result.draws.pi)
    result = replace(result, data=replace(data, terms=(("age", 45.0, 9.0),)), draws=draws)
    own = through_a_file(fitted_membership(result, reference=1))
    assert list(catalogue.comparisons(result, [own]).values()) == [own]
    assert comparisons.methods([own]) == ""
    later = changed(own, own.frame.assign(mean=own.frame["mean"] + 0.01))
    assert len(catalogue.comparisons(result, [later])) == 2 and later.methods


@pytest.mark.parametrize(
    ("family", "fitting"),
    [
        ("binary", "maximum likelihood"),
        ("categorical", "maximum likelihood"),
        ("count", "quasi-likelihood"),
        ("continuous", "quasi-likelihood"),
        ("survival", "Efron"),
    ],
)
def test_the_methods_describe_the_estimator(family, fitting):
    told = methods.paragraph(fitted(), [outcome(family), membership()])
    assert "Bakk and Kuha 2018" in told and fitting in told and "Bolck" not in told


def test_the_report_advises_outcome_and_not_memberships():
    page = undrawn(case("late tree"))
    assert "Do not treat assigned classes as known" in page
    assert "ddtlcm outcome" in page and "memberships" not in page


@pytest.mark.parametrize("family", ["categorical", "survival"])
def test_a_rivals_contrasts_are_those_of_its_own_table(family):
    result = name_classes(case("rival modes"), ["a", "b", "c"])
    given, second = [regression(result, family, across=True)], choose_solution(result, 2)
    table = rivals.outcome_with_rivals(result, given, "ill", 1, True)
    (rival,) = table.rivals
    assert json.loads(json.dumps(rival)) == rival

    expected = regress_outcome(second, given, "ill", 1, True).frame
    contrasts, ratios = pd.DataFrame(rival["contrasts"]), expected.query("kind == 'ratio'")
    for column in ratios.filter(["class", "reference", "across", "level", "mean"]):
        assert contrasts[column].tolist() == ratios[column].tolist()
    shares = dict(zip(second.class_labels, rival["prevalence"], strict=True))
    assert contrasts["prevalence"].tolist() == [shares[name] for name in ratios["class"]]
    assert rival["interaction_p_value"] == expected.attrs["interaction"]["p_value"]
    assert "against class b" in said(table) and "where sex = f" in said(table)


@pytest.mark.parametrize("change", ["nothing", "a subgroup's ratio", "the interaction"])
def test_a_rival_that_changes_any_finding_changes_the_conclusion(change, monkeypatch):
    def altered(result, *args):
        table = regress_outcome(case("rival modes"), *args)
        if result.described == 2 and change == "the interaction":
            table.frame.attrs["interaction"]["p_value"] = 0.001
        elif result.described == 2 and change != "nothing":
            table.frame.loc[table.part("ratio").index[-1], ["lower", "upper"]] = 0.111, 0.222
        return table

    monkeypatch.setattr(rivals, "regress_outcome", altered)
    result = case("rival modes")
    given = [regression(result, "categorical", across=True)]
    table = rivals.outcome_with_rivals(result, given, "ill", 1)
    assert table.rivals[0]["same_conclusion"] == (change == "nothing")
    assert ("(0.111 to 0.222)" in said(table)) == (change == "a subgroup's ratio")


def test_a_splines_columns_are_not_shown_as_levels():
    frame = membership().frame.replace({"term": {"age": "ns(age, 2)[1]:sex[f]"}})
    table = changed(membership(), frame)
    assert table.rows[0].label == "ns(age, 2) part 1:sex = f"
    assert "spline" in table.note and "spline" not in membership().note
