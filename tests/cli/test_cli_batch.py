"""batch: safe folders, one table, and a bad subgroup that does not stop the others."""

import socket
from pathlib import Path

import pandas as pd
import pytest
from commands import BATCH, TABLES, contents, same_draws

from ddtlcm_jax.api import batches
from ddtlcm_jax.cli import batch
from ddtlcm_jax.cli.subgroups import folder_names
from ddtlcm_jax.draws import storage


def edit(**columns):
    pd.read_csv("diet.csv", dtype={"id": str}).assign(**columns).to_csv("diet.csv", index=False)


def test_each_subgroup_has_its_folder_and_its_row(ddtlcm, refused):
    edit(site=["../up"] * 120 + ["=1+1"] * 78 + ["tiny"] * 2)
    status, out, err = ddtlcm(BATCH)
    assert status == 1
    assert "Read 200 people" in out and "'tiny' cannot be fitted" in err
    assert err.count("has not converged") == 2 and "Subgroup '=1+1': The fit has not" in err
    assert {path.name for path in Path("out").iterdir()} == {"site-up", "site-1+1", "summary.csv"}

    table = pd.read_csv("out/summary.csv", index_col="subgroup")
    assert table["people"].to_dict() == {"../up": 120, "'=1+1": 78, "tiny": 2}
    assert "more classes than people" in table.loc["tiny", "error"]
    for _, row in table.drop("tiny").iterrows():
        folder = Path("out", row["folder"])
        assert set(contents(folder)) == TABLES and pd.isna(row["error"])
        assert storage.load(folder).data.n_people == row["people"]
        shares = pd.read_csv(folder / "prevalence.csv")["mean"]
        assert row.filter(like="prevalence").tolist() == pytest.approx(shares.tolist())

    assert "--overwrite" in refused(BATCH)
    Path("out/summary.csv").unlink()
    assert "already holds results" in refused(BATCH)


def test_a_subgroup_that_fails_in_its_fit_is_fitted_on_resuming(ddtlcm, monkeypatch):
    to_result = batches.to_result

    def failing(job, run):
        if job.name == "a":
            raise FloatingPointError("overflow")
        return to_result(job, run)

    with monkeypatch.context() as patch:
        patch.setattr(batches, "to_result", failing)
        assert ddtlcm(BATCH).status == 1
    assert pd.read_csv("out/summary.csv")["error"][0] == "FloatingPointError: overflow"
    second = contents("out/site-b")

    assert ddtlcm(f"{BATCH} --resume").status == 0
    assert pd.read_csv("out/summary.csv")["error"].isna().all()
    assert contents("out/site-b") == second and set(contents("out/site-a")) == TABLES


def test_folders_of_other_subgroups_are_kept_and_pointed_out(ddtlcm):
    assert ddtlcm(BATCH).status == 0
    second = contents("out/site-b")
    status, _, err = ddtlcm(f"{BATCH} --overwrite --where site=a --seed 1")
    assert status == 0 and "other runs, in site-b" in err
    assert contents("out/site-b") == second
    assert pd.read_csv("out/summary.csv")["subgroup"].tolist() == ["a"]


@pytest.mark.parametrize("column", ["site", "..", "-", "a/b"])
def test_folder_names_are_safe_and_distinct(column):
    values = ["a", "A", "a~2", "a b", "a/b", "a\\b", "..", ".", "", "CON", "x\0", "é", "e\u0301"]
    values += ["-1", "1", "--", "中" * 300, "中" * 301, "summary.csv", "C:"]
    names = folder_names(column, values)
    assert len({name.casefold() for name in names}) == len(values)
    for name in names:
        assert not set(name) & set('./\\:*?"<>| \0') and name[0] not in "-~"
        assert name.upper() != "CON" and len(name.encode()) < 200


def test_a_cluster_gives_the_local_results(ddtlcm):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert ddtlcm(f"{BATCH} --scheduler {cluster.scheduler_address}").status == 0
        assert cluster.workers[0].state.executed_count == 2
    assert ddtlcm(f"{BATCH} --out local").status == 0
    assert all(same_draws(f"out/site-{site}", f"local/site-{site}") for site in "ab")


def test_an_absent_scheduler_is_refused(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(batch, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler" in refused(f"{BATCH} --scheduler {address}")
