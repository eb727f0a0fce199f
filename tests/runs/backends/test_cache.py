import os
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
from surveys_to_fit import survey

import ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends import cache, program
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings

FIT = """
import jax, ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends import program

traced, chunk, before = [], program.chunk, dict(jax.config.values)
program.chunk = lambda *given: traced.append(1) or chunk(*given)
fit = ddt.fit([[0, 1], [1, 1], [1, 0]], 1, draws=5, warmup=0, chains=1)
assert all(jax.config.values[name] == value for name, value in before.items())
print(bool(traced), fit.variances()["mean"][0])
"""

# Small programs stand in for the sampler's, so that these tests compile in a moment.
FACTORISING = """
import jax, jax.numpy as jnp, numpy as np, ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends import program
from ddtlcm_jax.runs.job import Job, Settings

def chunk(target, tile, fuse):
    print("traced")
    def run(chain, target, n, thin):
        return chain, {"root": jnp.linalg.cholesky(jnp.tanh(n) * jnp.eye(3) + thin).sum()}
    return jax.jit(run), program._arguments(target, tile)

program.chunk = chunk
target = program.signature(Job(ddt.read_responses([[0], [1]]), Settings(n_classes=1)).target())
ones = jax.tree.map(lambda x: np.ones(x.shape, x.dtype), program._arguments(target, None))
print(float(program.compiled(target, None)(*ones)[1]["root"]))
"""


def afresh(code, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-W", "ignore::UserWarning", "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_new_process_does_not_even_trace_and_gets_the_same_draws(tmp_path):
    by_default = {"DDTLCM_CACHE": "", "XDG_CACHE_HOME": tmp_path, "HOME": tmp_path}
    traced, result = afresh(FIT, **by_default)
    assert traced == "True" and len(list(tmp_path.rglob("*.ddtlcm-program"))) == 1
    assert afresh(FIT, **by_default) == ["False", result]


def test_a_stored_program_may_call_lapack_and_none_is_stored_beside_jaxs_own_cache(tmp_path):
    jaxs = {
        "JAX_COMPILATION_CACHE_DIR": tmp_path / "jax",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    }
    _, result = afresh(FACTORISING, DDTLCM_CACHE=tmp_path / "ours")
    assert afresh(FACTORISING, DDTLCM_CACHE=tmp_path / "ours") == [result]
    assert afresh(FACTORISING, DDTLCM_CACHE=tmp_path / "unused", **jaxs) == ["traced", result]
    assert not (tmp_path / "unused").exists()


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Whether a program for these settings has to be compiled, as if in a new process."""
    traced = []

    def chunk(target, tile, fuse):
        traced.append(target)
        small = jax.jit(lambda chain, target, n, thin: (chain, {"product": n * thin}))
        return small, program._arguments(target, tile)

    def builds(n_classes=3, **options):
        job = Job(survey().data, Settings.among({"n_classes": n_classes, **options}))
        target = program.signature(job.target())
        traced.clear()
        run = program.compiled.__wrapped__(target, None)
        arguments = jax.tree.map(
            lambda x: np.full(x.shape, 3, x.dtype), program._arguments(target, None)
        )
        assert run(*arguments)[1] == {"product": 9}
        return bool(traced)

    monkeypatch.setattr(program, "chunk", chunk)
    monkeypatch.setattr(cache, "_chosen", [str(tmp_path / "cache")])
    monkeypatch.setattr(cache, "PACKAGE", tmp_path / "source")
    cache.PACKAGE.mkdir()
    edit("first = 1", at=0)
    return builds


def edit(text, at):
    (cache.PACKAGE / "module.py").write_text(text)
    os.utime(cache.PACKAGE / "module.py", (at, at))


def stored():
    return sorted(cache.PACKAGE.parent.glob("cache/*"), key=lambda path: path.stat().st_mtime)


def test_priors_and_seeds_share_a_program_and_models_do_not(builds):
    assert builds() and not builds(seed=1, priors=ddt.Priors(c_rate=2.0))
    assert builds(4) and builds(divergence="quadratic") and builds(tree="independent")
    assert not builds(4)


def test_a_program_serves_only_where_it_was_made(builds, monkeypatch):
    assert builds()
    changes = [
        lambda patch: patch.setattr(cache, "_processor", lambda: ["another"]),
        lambda patch: patch.setattr(jax, "__version__", "0.0"),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX"),
    ]
    for change in changes:
        with monkeypatch.context() as patch:
            change(patch)
            assert builds()
    with jax.default_matmul_precision("bfloat16"):
        assert builds()
    assert not builds()
    edit("first = 2", at=0)
    assert builds() and not builds()


def test_code_that_was_edited_under_this_process_stores_nothing(builds):
    edit("first = 2", at=time.time())
    assert builds() and not stored()


def test_a_users_own_block_is_never_stored(builds):
    assert builds(blocks={"mine": lambda key, state, target: (state, {})}) and not stored()


def test_a_damaged_program_is_rebuilt(builds):
    assert builds(4) and builds()
    other, path = stored()
    whole = path.read_bytes()
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    for damaged in b"", whole[:-1], flipped, other.read_bytes():
        path.write_bytes(damaged)
        assert builds() and not builds()
    cache.write(path, b'["product"]\nwhole, but not what JAX can load')
    assert builds() and not builds()


def test_the_least_recently_used_go_first_and_other_files_stay(builds, monkeypatch):
    assert builds(2) and builds(3)
    for age, path in enumerate(stored()):
        os.utime(path, (age, age))
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * path.stat().st_size)
    theirs = path.with_name("notes.txt")
    theirs.write_bytes(bytes(10**6))
    assert not builds(2) and builds(4)
    assert not builds(2) and builds(3) and theirs.exists()


def test_no_cache_and_one_that_cannot_be_written(builds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()  # a folder under a file cannot be written, even by root
    for folder in "off", tmp_path / "file" / "cache":
        ddt.use_cache(folder)
        assert builds() and builds()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "source"]
