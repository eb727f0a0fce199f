"""Forked workers, and a home folder that cannot be written. Each needs a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FORKING = """
import multiprocessing, ddtlcm_jax as ddt

def fit():
    return ddt.fit([[0, 1], [1, 1], [1, 0]], 1, draws=5, warmup=0, chains=1).data.n_people

def simulate():
    return ddt.simulate(10, 2).data.n_people

fit()
with multiprocessing.get_context("fork").Pool(1) as pool:
    for work in fit, simulate:
        try:
            pool.apply_async(work).get(timeout=60)
        except ddt.InputError as error:
            print(error)
print(fit())
"""

HOMELESS = """
import os
from synthetic import synthetic_result
from ddtlcm_jax import Fit

fit, before = Fit(synthetic_result(draws=10)), os.environ["XDG_CACHE_HOME"]
print(fit.idata.posterior.sizes["draw"], os.environ["XDG_CACHE_HOME"] == before)
"""


def printed_by(code, **variables):
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    environment = os.environ | variables | {"PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_worker_that_was_forked_after_a_fit_raises_and_does_not_hang():
    *errors, in_the_parent = printed_by(FORKING)
    assert len(errors) == 2 and all("spawn" in error and "fit_many" in error for error in errors)
    assert in_the_parent == "3"


def test_idata_needs_no_home(write):
    home = str(write("", "file") / "home")  # under a file, which not even root can write
    assert printed_by(HOMELESS, HOME=home, XDG_CACHE_HOME=home) == ["10 True"]
