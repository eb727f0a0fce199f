"""A real Dask scheduler, and two worker processes, on 127.0.0.1."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster
from surveys_to_fit import quietly, same_draws, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main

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
