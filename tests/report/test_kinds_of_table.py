"""Typed tables: the way back from a user's frame, and what a new kind gets for nothing."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_cases import case, main_axes, names, people, small, study, undrawn, with_trait
from synthetic import with_people

from ddtlcm_jax import Fit, InputError
from ddtlcm_jax.analysis import influence, trait
from ddtlcm_jax.analysis.describe import characteristics
from ddtlcm_jax.analysis.tables import catalogue
from ddtlcm_jax.analysis.tables.catalogue import as_table
from ddtlcm_jax.analysis.tables.parameters import OfExtension
from ddtlcm_jax.analysis.tables.table import Sample
from ddtlcm_jax.report import workbook
from ddtlcm_jax.report.text import comparisons, terminal
from ddtlcm_jax.survey.design import Design

KINDS = ["Characteristics", "Membership", "Outcome"]


def through_a_file(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)))


@pytest.mark.parametrize("change", [pd.DataFrame.copy, through_a_file])
def test_a_frame_is_known_for_its_kind_with_or_without_its_attrs(change):
    tables = [as_table(case("plain"), change(frame)) for frame in study("plain")]
    assert [table.kind for table in tables] == KINDS
    assert [row.label for row in tables[0].rows] == ["age", "sex = <m>", "sex = =f"]
    for table, frame in zip(tables, study("plain"), strict=True):
        whole = as_table(case("plain"), frame)
        for row, expected in zip(table.rows, whole.rows, strict=True):
            np.testing.assert_allclose(table.in_classes(row), whole.in_classes(expected))


def test_a_frame_from_a_file_claims_nothing_that_it_has_lost():
    frame = study("plain")[2]
    whole, bare = (as_table(case("plain"), x) for x in (frame, through_a_file(frame)))
    assert whole.title == "ill by class, in 200 people (95% intervals)"
    assert bare.title == "ill by class (95% intervals)"
    assert (whole.rows[0].label, bare.rows[0].label) == ("Risk", "Mean")
    assert "F(2, " in comparisons.note(whole) and "F(" not in comparisons.note(bare)


def test_a_filtered_frame_shows_what_is_left():
    frame = study("plain")[0].query("variable == 'age' and `class` != 2").drop(columns="sd")
    table = as_table(case("plain"), frame)
    (row,) = table.rows
    estimates = [entry.estimate for entry in comparisons.entries(table, row)]
    assert estimates == [f"{frame['mean'].iloc[0]:.2f}", "-", f"{frame['mean'].iloc[1]:.2f}"]


@pytest.mark.parametrize("place", range(3), ids=KINDS)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: pd.concat([frame, frame]),
        lambda frame: frame.assign(**{"class": "another fit's"}),
        lambda frame: frame.drop(columns="upper"),
        lambda frame: frame.drop(columns=["level", "term"], errors="ignore"),
        lambda frame: frame.iloc[:0],
    ],
)
def test_a_frame_that_cannot_be_shown_is_refused(place, spoil):
    with pytest.raises(InputError, match="this fit's describe"):
        as_table(case("plain"), spoil(study("plain")[place]))


def test_a_table_knows_whom_it_is_of():
    result = case("survey")
    data = replace(result.data, recipe=result.data.recipe.selecting({"site": ["b"]}))
    table = characteristics(result, data, [people(result)[["age"]]])
    assert table.sample == Sample(n_people=200, where="site = b", design="20 clusters")
    assert comparisons.printed(table).splitlines()[:2] == [
        "Means and shares by class (95% intervals) of 200 people with site = b, corrected for "
        "errors of classification",
        "Intervals are design-based: 20 clusters.",
    ]


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_attrs_are_plain_data_and_each_solution_has_one_jackknife(monkeypatch):
    built, jackknife = [], influence.Jackknife
    monkeypatch.setattr(influence, "Jackknife", lambda *x: built.append(1) or jackknife(*x))
    result, rows = case("rival modes"), people(small(chains=4, draws=100))
    data = replace(with_people(result.data, cluster=np.arange(200) // 10), design=Design((20,)))
    fit = Fit(replace(result, data=data))

    attrs = fit.outcome(rows, "ill").attrs
    assert len(attrs["rivals"]) == 1 and json.loads(json.dumps(attrs)) == attrs
    fit.outcome(rows, "age")
    fit.solution(2).outcome(rows, "ill")
    assert not built  # a regression's errors need none
    for same_fit in fit, fit.name_classes(["a", "b", "c"]):
        same_fit.prevalence()
        same_fit.solution(2).prevalence()
    assert len(built) == 2


class Shifts(OfExtension):
    kind, quantity, parameter, subject = "Shifts", "Shift", "slope", "energy"
    title, heading, introduction = "What energy does", "Energy", "People differ in energy."
    estimate = staticmethod(trait.loadings)


@pytest.mark.parametrize("figure", ["", "loadings"])
def test_a_new_extensions_table_reaches_every_medium(figure, monkeypatch, tmp_path):
    monkeypatch.setattr(Shifts, "figure", figure)
    monkeypatch.setattr(catalogue, "EXTENSIONS", (Shifts,))
    result = with_trait(case("two classes"))
    workbook.write(result, [], tmp_path / "book.xlsx")
    sheet = pd.read_excel(tmp_path / "book.xlsx", "Shifts")
    np.testing.assert_allclose(sheet["mean"], catalogue.extension_frames(result)["shifts"]["mean"])
    page = undrawn(result)
    assert Shifts.introduction in page
    assert ('id="energy"' if figure else 'id="energy-table"') in page
    assert ("Strongest on the energy" in terminal.text(result)) == bool(figure)
    assert Shifts.introduction not in undrawn(case("two classes"))


def test_a_forest_plot_has_only_the_classes_that_are_left():
    frame = study("plain")[1].query("`class` == 3")
    assert names(main_axes(case("plain"), "effects", table=frame).get_yticklabels()) == ["Class 3"]
