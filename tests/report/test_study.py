"""One report for a whole study, with its workbook and figures; and what a terminal shows."""

import re
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_cases import case, only_figures, people, small, study, undrawn, with_data, with_trait

from ddtlcm_jax import Fit, InputError, read_responses
from ddtlcm_jax.analysis.tables.catalogue import as_table
from ddtlcm_jax.cli import main
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.models import recalls, scale, trait
from ddtlcm_jax.report import figures, workbook
from ddtlcm_jax.report.page import grids
from ddtlcm_jax.report.text import methods, terminal
from ddtlcm_jax.wording import aligned

pytestmark = pytest.mark.filterwarnings("error")

SAVED = ("outcome", "patterns")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_command_writes_the_whole_study(tmp_path, capsys, monkeypatch):
    of_report = figures.of_report

    def some(*args):  # each takes matplotlib half a second
        return {name: x for name, x in of_report(*args).items() if name in SAVED}

    monkeypatch.setattr(figures, "of_report", some)
    fit, (_, membership, outcome) = Fit(case("two classes")), study("two classes")
    fit.save("fit.nc")
    people(case("two classes")).to_csv("people.csv", index=False)
    line = (
        "report fit.nc --out study.html --data people.csv --by age,sex --outcome ill --adjust age"
    )
    line += " --workbook study.xlsx --figures figures --covariates age+C(sex)"
    with only_figures("effects"):
        assert main(line.split()) == 0, capsys.readouterr().err

    page, book = (tmp_path / "study.html").read_text("utf-8"), pd.read_excel("study.xlsx", None)
    ratio = outcome.query("kind == 'ratio'").iloc[0]
    interval = f"{ratio['lower']:.2f} to {ratio['upper']:.2f}"
    assert f"<small>{interval}\np = {ratio['p_value']:.2g}</small>" in page
    test = outcome.attrs["test"]
    assert f"classes differ: F(1, {test['df2']}) = {test['F']:.2f}" in page
    assert "Risk ratio against Class 1</text>" in page
    assert "sex = &lt;m&gt;" in page and "<m>" not in page
    np.testing.assert_allclose(book["Outcome"]["mean"], outcome["mean"])
    np.testing.assert_allclose(book["Membership"]["odds_ratio_upper"], np.exp(membership["upper"]))
    np.testing.assert_allclose(book["Profiles"]["lower"], fit.profiles()["lower"])
    assert set(book["Branches"]["to"]) == {"Class 1", "Class 2"}
    assert set(book) - set(book["About"]["Subject"]) == {"About"}

    files = sorted((tmp_path / "figures").iterdir())
    assert [file.name for file in files] == [f"{x}.{y}" for x in SAVED for y in ("pdf", "svg")]
    assert not [file for file in files if re.search(b"<image|/Subtype /Image", file.read_bytes())]
    assert "Risk of ill</text>" in files[1].read_text("utf-8")


def test_names_stay_text_in_the_workbook(tmp_path):
    names = ("=1+1", "@SUM(A1)", "#N/A", "tea\x00time")
    result = name_classes(with_data(small(30, (2,) * 4, 2), items=names), ["=A1", "-B"])
    workbook.write(result, [], tmp_path / "book.xlsx")
    with zipfile.ZipFile("book.xlsx") as book:
        sheets = [book.read(name) for name in book.namelist() if "worksheets/sheet" in name]
    assert sheets and not [x for x in sheets if re.search(b'<f[ >]|t="e"', x)]
    profiles = pd.read_excel("book.xlsx", "Profiles", keep_default_na=False)
    assert set(profiles["item"]) == {*names[:3], "tea time"}
    assert set(profiles["class"]) == {"=A1", "-B"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workbook": "old.xlsx", "figures": "new"}, "already exists"),
        ({"workbook": "new.xlsx", "figures": "old"}, "trace.svg already exists"),
        ({"workbook": "new.csv"}, r"End its name in \.xlsx"),
        ({"figures": "old.xlsx"}, "Cannot make the folder"),
        ({"figures": "new.html"}, "different names"),
        ({"figures": "new", "tables": [pd.DataFrame({"a": [1]})]}, "not a table from this fit"),
    ],
)
def test_a_refusal_leaves_nothing_written(tmp_path, options, message):
    (tmp_path / "old").mkdir()
    before = {tmp_path / "old.xlsx", tmp_path / "old" / "trace.svg"}
    for file in before:
        file.write_text("mine")
    with pytest.raises(InputError, match=message):
        Fit(case("one class")).report("new.html", **options)
    assert set(tmp_path.rglob("*")) == before | {tmp_path / "old"}
    assert {file.read_text() for file in before} == {"mine"}


def test_two_tables_of_a_kind_get_a_figure_each():
    outcome = as_table(case("two classes"), study("two classes")[2])
    assert list(figures.of_report(case("two classes"), [outcome] * 2))[-2:] == [
        "outcome",
        "outcome-2",
    ]


def test_the_methods_tell_of_the_design_and_of_the_tables_given():
    told = methods.paragraph(case("plain"), [as_table(case("plain"), x) for x in study("plain")])
    assert (
        "ill was compared between classes by logistic regression, and standardised over age" in told
    )
    assert not re.search("regress|design", methods.paragraph(case("plain")))
    assert "design-based (20 clusters; 19 degrees" in methods.paragraph(case("survey"))
    assert "Survey design" in undrawn(case("survey")) and "Survey design" not in undrawn(
        case("plain")
    )


def test_the_methods_give_the_priors_of_scales_a_trait_and_recalls():
    plain = case("two classes")
    draws = replace(with_trait(plain).draws, habit=plain.draws.theta[:, :, 0, :4])
    told = methods.paragraph(
        replace(plain, draws=draws, run=replace(plain.run, scales=("ordinal",) * 4))
    )
    priors = [f"gamma(1, {scale.ROOT_SCALE})", f"gamma(1, {scale.DEGREE_SCALE})"]
    priors += [f"half-normal({trait.LOADING_SIZE:g})", f"gamma(1, {trait.LOADING_SCALE})"]
    priors += [f"uniform(0, {recalls.MAX_HABIT})"]
    assert re.search(".*".join(map(re.escape, priors)), told)
    assert not any(prior in methods.paragraph(plain) for prior in priors)


def test_the_methods_say_who_was_analysed_and_how_amounts_were_cut():
    amounts = {"fish": [0, 0, 2, 4, 8, 12] * 2, "milk": [0, 1, 5, 2, 3, 1] * 2}
    amounts["site"] = [1] * 6 + [2] * 6
    data = read_responses(amounts, where="site=2", cut={"fish": "median", "milk": [0, 1]})
    result = small(6, tuple(data.n_levels), 2, n_groups=1)
    told = methods.paragraphs(replace(result, data=data))[0]
    assert "6 people, those with site = 2," in told
    assert "1 item were cut at the median of those above zero" in told
    assert "1 item were cut at fixed points" in told
    summed = replace(data, recipe=replace(data.recipe, summed=True))
    assert "were summed" in methods.paragraph(replace(result, data=summed)) and "summed" not in told


def test_cut_points_are_shown_in_the_units_of_their_levels():
    levels = ("none", ">0 to 1.5 per 1000", ">1.5 per 1000")
    result = with_data(small(20, (3, 2)), cut=("item1",), levels=(levels, ("0", "1")))
    ((item, cuts),) = grids.cuts(result).rows
    assert (item.text, cuts.text) == ("item1", " · ".join(levels))


def test_a_terminal_needs_no_more_than_100_columns(capsys, monkeypatch):
    result = case("crowded")
    text = terminal.text(replace(result, diagnostics=case("one chain").diagnostics))
    monkeypatch.setenv("COLUMNS", "200")
    for line in (
        "report --help",
        "report a --out b --no " + "such flag " * 20,
        f"report {'x' * 70} --out b",
    ):
        main(line.split())
        text += "\n" + "".join(capsys.readouterr())
    assert text.count("Error: ") == 2
    assert max(map(len, text.splitlines())) <= 100


def test_a_wide_table_continues_underneath():
    header, row = ["name", *(f"heading {i:02}" for i in range(12))], ["a", *map(str, range(12))]
    lines = [line.split() for line in aligned(header, [row]).splitlines()]
    assert [lines[1], lines[4]] == [row[:9], ["a", *row[9:]]]


def test_a_command_draws_its_table(tmp_path, capsys):
    Fit(case("two classes")).save("fit.nc")
    people(case("two classes")).to_csv("people.csv", index=False)
    line = "outcome fit.nc people.csv --outcome ill --out ill.csv --plot"
    assert main([*line.split(), "ill.doc"]) == 2 and not (tmp_path / "ill.csv").exists()
    assert main([*line.split(), "ill.svg"]) == 0
    assert "Risk ratio against Class 1" in (tmp_path / "ill.svg").read_text("utf-8")
