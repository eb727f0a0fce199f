"""The options of describe, membership and outcome, from Python and from the command."""

import numpy as np
import pandas as pd
import pytest
from surveys import refused
from synthetic import synthetic_data, synthetic_result

from ddtlcm_jax import Fit
from ddtlcm_jax.cli import main

N = 400


@pytest.fixture(scope="module")
def fit():
    return Fit(synthetic_result(N, chains=2, draws=20)).name_classes(["Plain", "Rich", "Lean"])


@pytest.fixture(scope="module")
def people():
    data, truth = synthetic_data(N)
    rng = np.random.default_rng(5)
    age = rng.uniform(20, 80, N).round(1)
    return pd.DataFrame(data.codes, columns=data.items).assign(
        age=age,
        sex=rng.choice(["f", "m"], N),
        bmi=(25 + 2 * truth.classes + rng.normal(size=N)).round(2),
        died=rng.integers(0, 2, N),
        exit=age + rng.exponential(5 / (1 + truth.classes)).round(2) + 0.01,
        smokes=rng.choice(["never", "former", "current"], N),
    )


def part(table, kind):
    return table[table["kind"] == kind].set_index("class")


def test_the_reference_is_given_by_number_or_by_name(fit, people):
    against_first = part(fit.outcome(people, "bmi"), "difference")
    for reference in 2, "2", "Rich", "rich":
        table = part(fit.outcome(people, "bmi", reference=reference), "difference")
        assert set(table["reference"]) == {"Rich"}
        assert table["mean"]["Plain"] == pytest.approx(-against_first["mean"]["Rich"])
    for reference in 0, 4, "Fat", 1.5, True:
        with refused("no class of this fit", "from 1 to 3", "'Rich'"):
            fit.outcome(people, "bmi", reference=reference)


def test_every_pair(fit, people):
    assert len(part(fit.outcome(people, "bmi", pairwise=True), "difference")) == 3
    table = fit.membership_effects(people, "age", reference="Lean", pairwise=True)
    assert len(table) == 6 and table["reference"][0] == "Lean"


def test_survival_names_its_columns(fit, people):
    table = fit.outcome(people, "died", "sex", time="exit", entry="age")
    assert [table.attrs[name] for name in ("family", "time", "entry")] == [
        "survival",
        "exit",
        "age",
    ]


def test_a_subgroup_may_be_a_confounder_too(fit, people):
    alone = fit.outcome(people, "bmi", across="sex")
    in_both = fit.outcome(people, "bmi", "sex", across="sex")
    np.testing.assert_allclose(
        part(alone, "difference")["mean"], part(in_both, "difference")["mean"]
    )
    assert fit.outcome(people, "bmi", "age", across="age").attrs["interaction"]["df1"] == 4


def test_identical_copies_pool_to_the_one(fit, people):
    copies = pd.concat([people.assign(imp=m) for m in (1, 2, 3)], ignore_index=True)
    for compare in (
        lambda rows, **how: fit.outcome(rows, "smokes", "ns(age, 3)", **how),
        lambda rows, **how: fit.membership_effects(rows, "I(age/10) + sex", **how),
        lambda rows, **how: fit.describe(rows, "age,sex", **how),
    ):
        pooled, single = compare(copies, imputation="imp"), compare(people)
        np.testing.assert_allclose(pooled[["mean", "sd"]], single[["mean", "sd"]], rtol=1e-6)


def test_an_option_that_does_not_apply_is_refused(fit, people):
    with refused("reference is not an option of describe"):
        fit.describe(people, "age", reference=2)
    with refused("time is not an option of membership_effects"):
        fit.membership_effects(people, "age", time="exit")
    with refused("imputation says how to read rows"):
        fit.membership_effects(imputation="imp")


@pytest.fixture
def files(fit, people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    people.to_csv("people.csv", index=False)


def test_the_command_gives_the_table_of_the_frame(fit, people, files):
    flags = "--outcome died --time exit --entry age --across sex --reference Rich --pairwise"
    assert main(f"outcome fit.nc people.csv --out o.csv {flags}".split()) == 0
    table = fit.outcome(
        people, "died", time="exit", entry="age", across="sex", reference=2, pairwise=True
    )
    numbers = ["mean", "sd", "p_value"]
    np.testing.assert_allclose(pd.read_csv("o.csv")[numbers], table[numbers], rtol=1e-4)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--data people.csv --by age --time exit", "--time goes with --outcome"),
        ("--data people.csv --covariates age --across sex", "--across goes with --outcome"),
        ("--data people.csv --by age --reference 2", "--reference goes with --covariates"),
        ("--imputation imp", "--imputation says how to read --data"),
        ("--where sex=f", "--where says how to read --data"),
    ],
)
def test_the_report_refuses_a_flag_that_no_table_takes(files, capsys, flags, said):
    assert main(f"report fit.nc --out r.html {flags}".split()) == 2
    assert said in capsys.readouterr().err


def test_a_flag_of_one_value_that_is_given_two_warns(files, capsys):
    command = "outcome fit.nc people.csv --outcome bmi --adjust age --adjust sex --out o.csv"
    assert main(command.split()) == 0
    assert "--adjust is given twice" in capsys.readouterr().err


def test_the_total_score_counts_people(fit, people, files, capsys):
    table = people[list(fit.data.items)].value_counts().reset_index(name="n")
    table.to_csv("counted.csv", index=False)
    assert main(["score", "fit.nc", "counted.csv", "--frequency", "n", "--out", "s.csv"]) == 0
    assert f"{fit.score(people)['log_density'].sum():,.1f} in all" in capsys.readouterr().out
