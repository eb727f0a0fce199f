"""Compile each stretch of small operations as one function, on a CPU.

Between its matrix products a sweep is hundreds of tiny operations. XLA's CPU back end compiles and
dispatches each by itself, which takes longer than the arithmetic. So the traced program is cut at
every operation that is not `FUSIBLE`, and what lies between two cuts becomes one function. A loop
or a branch that holds a cut is treated in the same way inside. No result changes but by rounding.

Neither JAX nor XLA promises to keep the names used here. They are looked up only when a program is
traced, and `compiler` takes the plain one if that fails.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice, takewhile
from typing import TYPE_CHECKING, Any

import jax
from jax import Array

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Var

# The primitives that XLA can emit inside such a function. It cannot call a library from there, so
# matrix products, factorisations, sorts, scatters and callbacks are left out. So are updates in
# place, which would become copies there. Any other that is missing costs only time.
FUSIBLE = frozenset(
    """
    abs add add_any and argmax argmin bitcast_convert_type broadcast_in_dim ceil clamp concatenate
    convert_element_type copy cos cumsum custom_jvp_call div dynamic_slice eq erf erf_inv exp expm1
    floor gather ge gt integer_pow iota is_finite le lgamma log log1p logistic lt max min mul ne neg
    not or pad population_count pow random_bits random_fold_in random_split random_unwrap
    random_wrap reduce_and reduce_max reduce_min reduce_or reduce_sum rem reshape rev round rsqrt
    select_n shift_left shift_right_arithmetic shift_right_logical sign sin slice split sqrt square
    squeeze stack stop_gradient sub tanh tile transpose unstack xor
    """.split()  # noqa: SIM905
)
CONTROL_FLOW = frozenset({"jit", "while", "scan", "cond"})
FEWEST_OPERATIONS = 12  # in a stretch that is worth a function of its own, by judgement
LEFT_ALONE = "left_alone"  # the name of a jitted function that is never fused

# A fused program is compiled with these.
XLA_SWITCHES: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # its library calls are slow on small arrays
    "xla_disable_hlo_passes": "small-while-loop-hoisting",  # XLA's own fusing, which cannot nest
}


def fused(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of pytrees of arrays, with its stretches of small operations fused."""

    def run(*arguments: Any) -> Any:
        program, results = jax.make_jaxpr(function, return_shape=True)(*arguments)
        leaves = _evaluate(program, *jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(results), leaves)

    return run


def left_alone(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, no part of which is ever fused. A user's code may hold anything."""

    def run(*arguments: Any) -> Any:
        def call() -> Any:
            return function(*arguments)

        call.__name__ = LEFT_ALONE
        return jax.jit(call)()

    return run


def _evaluate(program: "ClosedJaxpr", *arguments: Array) -> list[Array]:
    """Run a traced program, a stretch at a time."""
    from jax.interpreters.partial_eval import dce_jaxpr

    # XLA cannot drop a fused function's unused results, so the work for them must go first.
    jaxpr, _ = dce_jaxpr(program.jaxpr, [True] * len(program.out_avals), instantiate=True)
    values: dict[Any, Array] = dict(zip(jaxpr.constvars, program.consts, strict=True))
    values.update(zip(jaxpr.invars, arguments, strict=True))

    for stretch, worth_fusing in _stretches(jaxpr):
        inputs = [values[variable] for variable in stretch.invars]
        if worth_fusing:
            outputs = _call_as_one_function(stretch, inputs)
        else:
            equations = [_fused_inside(equation) for equation in stretch.eqns]
            outputs = jax.core.eval_jaxpr(stretch.replace(eqns=equations), [], *inputs)
        values.update(zip(stretch.outvars, outputs, strict=True))
    results: list[Any] = jaxpr.outvars
    return [atom.val if _is_literal(atom) else values[atom] for atom in results]


def _call_as_one_function(stretch: "Jaxpr", inputs: list[Array]) -> list[Array]:
    """Run a stretch as one of XLA's "small calls".

    XLA aborts the process, with no exception to catch, if such a function ends up with an input
    that it never reads. Its optimiser brings that about in two ways, and both are barred here.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    barrier = jax.lax.optimization_barrier

    # It may simplify away the last use of an input. So every input is returned too.
    def call(inputs: list[Array]) -> tuple[list[Array], list[Array]]:
        return barrier((jax.core.eval_jaxpr(stretch, [], *inputs), inputs))

    # It copies an input that it knows to be constant into the function. So it is told nothing.
    results = jax.jit(call)(barrier(inputs))
    results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    outputs, _ = barrier(results)
    return outputs


def _fused_inside(equation: "JaxprEqn") -> "JaxprEqn":
    """A loop, branch or call with the stretches inside it fused. Anything else is unchanged."""
    from jax.extend.core import ClosedJaxpr

    def rewrite(parameter: Any) -> Any:
        if isinstance(parameter, ClosedJaxpr):
            return jax.make_jaxpr(partial(_evaluate, parameter))(*parameter.in_avals)
        return parameter

    if equation.primitive.name not in CONTROL_FLOW or _is_left_alone(equation):
        return equation
    parameters = {name: rewrite(value) for name, value in equation.params.items()}
    if "branches" in parameters:
        parameters["branches"] = tuple(map(rewrite, parameters["branches"]))
    return equation.replace(params=parameters)


def _stretches(jaxpr: "Jaxpr") -> Iterator[tuple["Jaxpr", bool]]:
    """Consecutive parts of a program, each as a program of its own; and whether to fuse it."""
    last_read = {
        variable: place
        for place, equation in enumerate(jaxpr.eqns)
        for variable in _variables(equation.invars)
    }
    last_read |= dict.fromkeys(_variables(jaxpr.outvars), len(jaxpr.eqns))

    end = 0
    for equations, fusible in _cut(jaxpr.eqns):
        end += len(equations)
        read = _variables([atom for equation in equations for atom in equation.invars])
        made = dict.fromkeys(variable for equation in equations for variable in equation.outvars)
        stretch = jaxpr.replace(
            constvars=[],
            invars=[variable for variable in read if variable not in made],
            outvars=[variable for variable in made if last_read.get(variable, -1) >= end],
            eqns=equations,
            effects=set(),
        )
        yield stretch, fusible and _is_long(equations)


def _cut(equations: Sequence["JaxprEqn"]) -> Iterator[tuple[list["JaxprEqn"], bool]]:
    """The equations in consecutive runs; and whether each may be fused."""

    def is_wholly_fusible(equation: "JaxprEqn") -> bool:
        return all(map(_is_fusible, _operations(equation)))

    def only_reshapes(equation: "JaxprEqn") -> bool:
        return equation.primitive.name in ("reshape", "transpose")

    for fusible, group in groupby(equations, is_wholly_fusible):
        run = list(group)
        # Reshaping an input is free outside a fused function. Inside, it slows every index.
        reshapes = list(takewhile(only_reshapes, run))
        yield reshapes, False

        stretch = []
        for equation in run[len(reshapes) :]:
            stretch.append(equation)
            # An unrolled loop's result must be stored, or XLA would compute it again for each use.
            if equation.params.get("unroll", 1) > 1:
                yield stretch, fusible
                stretch = []
        yield stretch, fusible


def _is_long(equations: Sequence["JaxprEqn"]) -> bool:
    operations = (operation for equation in equations for operation in _operations(equation))
    return len(list(islice(operations, FEWEST_OPERATIONS))) == FEWEST_OPERATIONS


def _is_fusible(operation: "JaxprEqn") -> bool:
    name = operation.primitive.name
    if name not in FUSIBLE and name not in CONTROL_FLOW:
        return False
    return not _is_left_alone(operation) and not any(map(_evades_barriers, operation.invars))


def _evades_barriers(atom: Any) -> bool:
    """Whether this operand could become an unread input, despite `_call_as_one_function`.

    XLA replaces every empty array by a constant. And JAX passes a large literal as a hidden input.
    """
    shape = atom.aval.shape
    if shape and _is_literal(atom):
        largest = jax.config.values.get("jax_embedded_constants_max_bytes", math.inf)
        return not 0 < atom.val.nbytes <= largest
    return 0 in shape


def _is_left_alone(equation: "JaxprEqn") -> bool:
    return equation.params.get("name") == LEFT_ALONE


def _operations(equation: "JaxprEqn") -> Iterator["JaxprEqn"]:
    """An equation, and all that are nested in it."""
    from jax.extend.core import jaxprs_in_params

    yield equation
    for jaxpr in jaxprs_in_params(equation.params):
        for inner in jaxpr.eqns:
            yield from _operations(inner)


def _variables(atoms: Sequence[Any]) -> list["Var"]:
    """Each once, in order, and without the literal numbers."""
    return list(dict.fromkeys(atom for atom in atoms if not _is_literal(atom)))


def _is_literal(atom: Any) -> bool:
    return hasattr(atom, "val")
