"""predict, describe and report on a saved fit; and simulate."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import contents
from synthetic import synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.cli.outputs import write_tables


@pytest.fixture
def saved():
    """A fit to the answers in diet.csv, in the folder `fit`."""
    Path("fit").mkdir()
    write_tables(synthetic_result(separation=2.0, draws=50), Path("fit"))


@pytest.mark.quick
def test_predict_agrees_with_the_memberships(ddtlcm, saved):
    frame = pd.read_csv("diet.csv", dtype=str)
    frame.loc[0, frame.columns.str.startswith("item")] = "9"
    frame.iloc[::-1, ::-1].to_csv("new.csv", index=False)
    status, out, _ = ddtlcm("predict fit new.csv --id id --missing 9 --names x,y,z --out p.csv")
    assert status == 0 and "(no answers)" in out
    found = pd.read_csv("p.csv", dtype={"id": str})[::-1]
    fitted = pd.read_csv("fit/memberships.csv", dtype={"id": str})
    assert found.columns.tolist() == ["id", "class", "prob_x", "prob_y", "prob_z"]
    assert found["id"].tolist() == fitted["id"].tolist() and pd.isna(found["class"].iloc[0])
    np.testing.assert_allclose(found.iloc[1:, 2:], fitted.iloc[1:, 2:], atol=1e-6)


def test_describe_finds_the_older_class(ddtlcm, saved):
    status, out, _ = ddtlcm("describe fit/fit.nc diet.csv --by age,sex --by site --out d.csv")
    assert status == 0 and "sex = f" in out and "site = b" in out
    age = pd.read_csv("d.csv").query("variable == 'age'")["mean"]
    assert age.tolist() == pytest.approx([60, 40, 40], abs=3)
    shown = next(line for line in out.splitlines() if line.startswith("age")).split()[1::4]
    assert list(map(float, shown)) == pytest.approx(age.tolist(), abs=0.06)


def test_a_fit_that_has_not_converged_is_used_with_a_warning(ddtlcm):
    result = synthetic_result(draws=10)
    poor = replace(result.diagnostics, converged=False, max_rhat=1.5)
    ddt.Fit(replace(result, diagnostics=poor)).save("poor.nc")
    status, _, err = ddtlcm("predict poor.nc diet.csv --out p.csv")
    assert status == 0 and err.count("has not converged") == 1


def test_report_takes_names(ddtlcm, saved):
    assert ddtlcm("report fit --names Prudent,Western,Mixed --out r.html").status == 0
    assert "Western" in Path("r.html").read_text(encoding="utf-8")


def test_no_file_is_replaced_unasked_and_no_input_ever(ddtlcm, refused, saved):
    assert "already exists" in refused("predict fit diet.csv --out groups.csv")
    assert "is an input" in refused("predict fit diet.csv --out ./diet.csv --overwrite")
    assert "is an input" in refused("report fit --out fit/fit.nc --overwrite")
    assert "is a folder" in refused("describe fit diet.csv --by age --out . --overwrite")
    assert "no folder" in refused("predict fit diet.csv --out absent/p.csv")
    assert "CSV" in refused("predict fit diet.csv --out p.xlsx")
    assert "'age'" in refused("describe fit diet.csv --by agee --out groups.csv --overwrite")
    assert "1 name for 3" in refused("report fit --names a --out r.html")
    assert ddtlcm("predict fit diet.csv --out groups.csv --overwrite").status == 0
    assert len(pd.read_csv("groups.csv")) == 200


def test_simulate_writes_what_the_library_draws(ddtlcm, refused):
    tree = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"
    line = (
        f"simulate --out sim --people 90 --groups 2,3 --levels 2,3,4,2,2 --tree {tree} "
        "--variances 1,4 --prevalence 0.5,0.3,0.2 --missing 0.1 --seed 4"
    )
    assert ddtlcm(line).status == 0
    truth = ddt.simulate(
        90,
        groups=[2, 3],
        levels=[2, 3, 4, 2, 2],
        tree=tree,
        variances=[1, 4],
        prevalence=[0.5, 0.3, 0.2],
        missing=0.1,
        seed=4,
    )
    truth.save("library")
    assert contents("sim") == contents("library")
    assert "--overwrite" in refused(line)

    assert ddtlcm("simulate --out sim --overwrite --profiles sim/true_profiles.csv").status == 0
    again, first = (pd.read_csv(f"{folder}/true_profiles.csv") for folder in ("sim", "library"))
    pd.testing.assert_frame_equal(again, first)
    assert not Path("sim/true_tree.nwk").exists()


def test_simulate_takes_a_fits_profiles(ddtlcm, refused, saved):
    assert ddtlcm("simulate --out sim --profiles fit/profiles.csv").status == 0
    profiles = pd.read_csv("fit/profiles.csv")
    drawn = pd.read_csv("sim/true_profiles.csv")["probability"]
    np.testing.assert_allclose(drawn, profiles["mean"], atol=1e-6)

    for table, message in [
        (profiles[:-1], "no row for class '3', item 'item12'"),
        (pd.concat([profiles, profiles[:1]]), "repeats"),
        (profiles.assign(mean=2), "no probability"),
    ]:
        table.to_csv("bad.csv", index=False)
        assert message in refused("simulate --out new --profiles bad.csv")
