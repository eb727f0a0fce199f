"""A real Dask scheduler, and two worker processes, on 127.0.0.1."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster
from surveys_to_fit import quietly, same_draws, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.runs.backends import cluster as backend

OPTIONS = {"draws": 200, "thin": 5, "warmup": 180, "chains": 2}


@pytest.fixture
def cluster(tmp_path):
    """(client, workers). Each worker has a folder of its own, and none is replaced if it dies."""
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as scheduler,
        Client(scheduler) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = {}
        try:
            for name in "ab":
                (tmp_path / name).mkdir()
                workers[name] = subprocess.Popen([*command, "--name", name], cwd=tmp_path / name)
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(cluster, tmp_path):
    client, workers = cluster
    datasets = {f"site {i}": survey(150 + i, seed=i).data for i in range(6)}
    local = quietly(ddt.fit_many, datasets, 3, **OPTIONS)

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            names = {a: w["name"] for a, w in client.scheduler_info()["workers"].items()}
            for address in client.call_stack():
                os.kill(workers[names[address]].pid, signal.SIGKILL)
                return names[address]
            time.sleep(0.05)

    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_a_busy_worker)
        remote = quietly(ddt.fit_many, datasets, 3, client=client, **OPTIONS)
    assert workers[killed.result()].wait() == -signal.SIGKILL
    assert all(same_draws(local[name], remote[name]) for name in datasets)

    truth = survey()
    truth.save(tmp_path / "in")
    rows = (tmp_path / "in" / "data.csv").read_text().splitlines()
    sites = ["site", *"xy" * 100]
    (tmp_path / "sites.csv").write_text(
        "".join(f"{r},{s}\n" for r, s in zip(rows, sites, strict=True))
    )
    command = ["batch", tmp_path / "sites.csv", "--groups", tmp_path / "in" / "groups.csv"]
    command += ["--by", "site", "--classes", 3, "--draws", 50, "--no-report"]
    main([*map(str, command), "--out", str(tmp_path / "here")])
    main(
        [
            *map(str, command),
            "--out",
            str(tmp_path / "there"),
            "--scheduler",
            client.scheduler.address,
        ]
    )
    here, there = (
        [p.read_text() for p in sorted(tmp_path.glob(f"{out}/*/profiles.csv"))]
        for out in ("here", "there")
    )
    assert len(here) == 2
    assert here == there


def stand_in_for_fits(deaths):
    """Make a worker's fits instant. The job "fatal" ends the worker, as a lack of memory would."""

    def run_jobs(jobs, *_):
        if jobs == ["fatal"]:
            with open(deaths, "a") as log:
                log.write("x")
            time.sleep(0.5)  # for the other jobs to queue up behind it
            os._exit(1)
        yield jobs[0], f"run of {jobs[0]}"

    def setup():
        from ddtlcm_jax.runs.backends import cluster

        cluster.run_jobs = run_jobs

    return setup


@pytest.mark.parametrize("allowed_failures", [0, 3])
def test_a_fit_that_kills_its_worker_costs_no_other(tmp_path, allowed_failures):
    """One worker, which is replaced when it dies, so every fit waits behind the fatal one."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": allowed_failures}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as scheduler,
        Client(scheduler) as client,
    ):
        client.register_worker_callbacks(stand_in_for_fits(tmp_path / "deaths"))
        ended = list(backend._with_repeats(["fatal", "a", "b"], client))
    *others, (last, error) = ended
    assert sorted(others) == [("a", "run of a"), ("b", "run of b")]
    assert last == "fatal" and "A worker died each of the 4 times" in str(error)
    assert (tmp_path / "deaths").read_text() == "x" * 4


def test_a_fit_that_kills_the_last_worker_is_not_awaited_for_ever(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    monkeypatch.setattr(backend, "PATIENCE", 0)
    client.register_worker_callbacks(stand_in_for_fits(tmp_path / "deaths"))
    ended = dict(backend._with_repeats(["fatal", *"abcde"], client))
    assert "the cluster has none left" in str(ended.pop("fatal"))
    assert ended == {name: f"run of {name}" for name in "abcde"}
