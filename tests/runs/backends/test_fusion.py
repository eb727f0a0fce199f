"""Fusing must happen, must change no result, and must never end the process."""

import subprocess
import sys

import hazards
import jax
import jax.experimental.xla_metadata
import jax.numpy as jnp
import numpy as np
import pytest
from hazards import HAZARDS, busy, fused_functions

from ddtlcm_jax.runs.backends import fusion
from ddtlcm_jax.runs.backends.compiler import compile_program
from ddtlcm_jax.runs.backends.fusion import fused, left_alone

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="only a CPU's are fused")

X = np.float32([0.3, 0.1, 0.2])


@pytest.mark.parametrize("name", HAZARDS)
def test_it_compiles_fused_and_in_silence_and_runs(name):
    ended = subprocess.run([sys.executable, hazards.__file__, name], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def compiled(function):
    return compile_program(lambda fuse: (jax.jit(fused(function) if fuse else function), (X,)))


@pytest.mark.quick
def test_stretches_are_fused_between_products_and_inside_loops_and_branches():
    def around_a_product(x):
        return busy(jnp.outer(x, x) @ busy(x))

    def function(x):
        x = jax.lax.fori_loop(0, 3, lambda i, x: around_a_product(x), x)
        return jax.lax.cond(x[0] > 0, around_a_product, jnp.negative, x)

    program = compiled(function)
    assert len(fused_functions(program)) == 4
    assert not any(" dot(" in text for text in fused_functions(program))
    np.testing.assert_allclose(program(X), jax.jit(function)(X), rtol=1e-5)


@pytest.mark.quick
def test_what_is_left_alone_is_in_no_fused_function():
    def looped(x):
        return jax.lax.fori_loop(0, 3, lambda i, x: busy(x), x)

    assert len(fused_functions(compiled(looped))) == 1
    assert fused_functions(compiled(left_alone(looped))) == []
    assert len(fused_functions(compiled(lambda x: busy(left_alone(looped)(busy(x)))))) == 2


CHANGES = {
    "a name is dropped": lambda patch: patch.delattr(jax.core, "eval_jaxpr"),
    "a module is dropped": lambda patch: patch.setitem(
        sys.modules, "jax.experimental.xla_metadata", None
    ),
    "arguments change": lambda patch: patch.setattr(
        jax.experimental.xla_metadata, "set_xla_metadata", lambda: None
    ),
    "a switch is dropped": lambda patch: patch.setitem(fusion.XLA_SWITCHES, "xla_gone", True),
}


@pytest.mark.quick
@pytest.mark.parametrize("change", CHANGES)
def test_the_plain_program_serves_when_jax_has_changed(change, monkeypatch):
    CHANGES[change](monkeypatch)
    program = compiled(busy)
    assert fused_functions(program) == []
    np.testing.assert_allclose(program(X), busy(X), rtol=1e-6)


@pytest.mark.quick
def test_the_fallback_hides_no_error_of_the_function_itself():
    with pytest.raises(AttributeError, match="misspelt"):
        compiled(lambda x: x.misspelt)
