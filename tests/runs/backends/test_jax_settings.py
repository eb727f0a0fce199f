"""A user's own settings of JAX neither stop a fit nor change it."""

import os
import subprocess
import sys

FIT_TWICE = """
import jax, numpy as np, ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends import program

def draws():
    program.compiled.cache_clear()
    jax.clear_caches()
    y = np.random.default_rng(0).integers(3, size=(40, 4))
    return ddt.fit(y, 2, draws=20, warmup=0, chains=2).profiles()["mean"].to_numpy()

expected = draws()
theirs = {
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_enable_x64": True,
    "jax_default_prng_impl": "rbg",
    "jax_threefry_partitionable": False,
    "jax_random_seed_offset": 7,
    "jax_legacy_prng_key": "error",
    "jax_default_matmul_precision": "bfloat16",
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_debug_key_reuse": True,
    "jax_check_tracer_leaks": True,
    "jax_transfer_guard": "disallow",
    "jax_disable_jit": True,
}
for name, value in theirs.items():
    jax.config.update(name, value)
before = dict(jax.config.values)
np.testing.assert_array_equal(draws(), expected)
assert jax.config.values == before
"""


def test_a_fit_has_the_same_draws_under_any_settings():
    command = [sys.executable, "-W", "ignore::UserWarning", "-c", FIT_TWICE]
    environment = os.environ | {"DDTLCM_CACHE": "off"}
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
