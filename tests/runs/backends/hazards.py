"""Programs that could abort XLA once they are fused. Run as a script, with the names of some.

An abort would end pytest too, so `test_fusion.py` runs these in another process. XLA aborts on a
fused function's unread input unless another part happens to share its buffer. So it is not enough
that a program compiles: it must have no such input.
"""

import re
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from ddtlcm_jax.inference import ddt_gibbs, posterior
from ddtlcm_jax.inference.chunk import Chain
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import item_layout
from ddtlcm_jax.runs.backends.fusion import XLA_SWITCHES, fused
from ddtlcm_jax.runs.backends.program import Tile, chunk, signature
from ddtlcm_jax.runs.job import on_counts

N = 20


def fused_functions(program):
    """The text of each."""
    text = program.as_text()
    names = re.findall(r" call\(.*to_apply=(%[\w.]+).*xla_cpu_small_call", text)
    return [re.search(rf"^{re.escape(name)} .*?^}}", text, re.M | re.S)[0] for name in names]


def check_inputs(program):
    functions = fused_functions(program)
    assert functions, "nothing was fused"
    for function in functions:
        for name in re.findall(r"(%[\w.]+) = \S+ parameter\(", function):
            assert len(re.findall(rf"{re.escape(name)}(?![\w.])", function)) > 1, f"{name} unread"


def busy(x):
    """Enough operations to be fused."""
    for _ in range(8):
        x = jnp.sin(x) + 1
    return x


def operands():
    """Each kind of operand is made before a sort, which is never fused, and used after it."""
    large = np.linspace(0, 1, 5000, dtype=np.float32)
    makers = {
        "constant": lambda x: jnp.float32(2) + 1,
        "array of constants": lambda x: jnp.full(3, 2.0),
        "large literal": lambda x: large,
        "empty": lambda x: x[:0],
        "duplicate": lambda x: x.reshape(1, 3).reshape(3),
        "varying": lambda x: 2 * x,
    }
    uses = {"read": jnp.sum, "simplified away": lambda made: jnp.where(False, jnp.sum(made), 1.0)}

    def function(x):
        for make in makers.values():
            for use in uses.values():
                made = make(x)
                x = busy(jnp.sort(x) + use(made))
        return x

    x = np.float32([0.3, 0.1, 0.2])
    program = jax.jit(fused(function)).lower(x).compile(XLA_SWITCHES)
    check_inputs(program)
    np.testing.assert_allclose(program(x), jax.jit(function)(x), rtol=1e-3)


def sample(target, blocks=None):
    """The trace of three sweeps by the fused program."""
    method = jax.tree.map(np.float32, replace(target.method, blocks=tuple((blocks or {}).items())))
    target = replace(target, method=method)
    function, shapes = chunk(signature(target), None, fuse=True)
    program = function.lower(*shapes).compile(XLA_SWITCHES)
    check_inputs(program)

    chain = Chain(jax.jit(blank)(target), np.uint32([1, 2]), np.int32(0), np.True_)
    _, trace = program(chain, target, np.int32(3), np.int32(1))
    assert np.isfinite(trace["lp"]).all()
    return {name: np.asarray(rows[:3]) for name, rows in trace.items()}


def target_of(n_classes, levels, weighted=False, extended=False, **options):
    rng = np.random.default_rng(0)
    y = rng.integers(levels, size=(N, 2, len(levels)))
    weights = rng.uniform(0.5, 1.5, N) if weighted else None
    if not extended:
        return posterior(y[:, 0], item_layout(levels), n_classes, weights, **options)
    items = item_layout(levels, scale="ordinal", trait=True)
    return posterior(y, items, n_classes, weights, covariates=rng.normal(size=(N, 1)), **options)


def added_blocks():
    """Blocks that pin a parameter, and that hold all that a fused function cannot."""

    def pin(key, state, target):
        return state._replace(c=jnp.full_like(state.c, 2)), {}

    def everything(key, state, target):
        shape = jax.ShapeDtypeStruct((), jnp.float32)
        stats = {
            "called": jax.pure_callback(lambda c: np.float32(3 * c), shape, state.c),
            "scattered": jnp.zeros(3).at[state.z].add(1).sum(),
            "sorted": jnp.sort(state.log_pi)[0] - state.log_pi.min(),
            "looped": jax.lax.while_loop(lambda x: x < 100, lambda x: 2 * x, state.c),
            "factored": jnp.linalg.cholesky(state.c**2 * jnp.eye(2))[0, 0],
        }
        return state, stats

    trace = sample(target_of(3, [2, 3]), {"pin": pin, "everything": everything})
    expected = {"c": 2, "called": 6, "scattered": N, "sorted": 0, "looped": 128, "factored": 2}
    for name, value in expected.items():
        np.testing.assert_allclose(trace[name], value, err_msg=name)


def replaced_blocks():
    """Every other block is replaced by one that makes the whole state a constant."""
    target = target_of(3, [2, 3])
    state = jax.jit(ddt_gibbs.init)(None, target, jax.random.key(0))
    constant = jax.tree.map(np.asarray, state)

    def reset(key, state, target):
        return constant, {"loglik": -1.0}

    sample(target, dict.fromkeys(["profiles", "slide", "conjugate"], reset))
    trace = sample(target, dict.fromkeys(["tree", "stretch", "classes"], reset))
    np.testing.assert_array_equal(trace["sigma2"], 1)


def tile_of_chains():
    """Chains that are vmapped and sharded, as on a CPU that JAX sees as several devices."""
    target = target_of(3, [2, 3])
    target = replace(target, method=jax.tree.map(np.float32, target.method))
    tile = Tile(1, 2, tuple(jax.devices()[:1]))
    function, shapes = chunk(signature(target), tile, fuse=True)
    check_inputs(function.lower(*shapes).compile(XLA_SWITCHES))


HAZARDS = {
    "operands": operands,
    "added blocks": added_blocks,
    "replaced blocks": replaced_blocks,
    "a tile of chains": tile_of_chains,
    "one class, item and level": lambda: sample(target_of(1, [1])),
    "the paper's sampler, at its smallest": lambda: sample(target_of(1, [1], sampler="paper")),
    "fixed tree, one item": lambda: sample(target_of(3, [2], tree="fixed")),
    "independent, weighted": lambda: sample(target_of(2, [1, 2], True, tree="independent")),
    "every part, one class": lambda: sample(target_of(1, [3], True, True)),
    "every part, in warm-up": lambda: sample(on_counts(target_of(2, [1, 2], True, True))),
}

if __name__ == "__main__":
    for name in sys.argv[1:]:
        HAZARDS[name]()
