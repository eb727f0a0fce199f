"""What follows from the extensions' declarations, for the kernel, for NumPyro and for NumPy."""

import subprocess
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import compute_log_probs

from ddtlcm_jax.inference import State
from ddtlcm_jax.models import ddt_lcm, item_layout, joint
from ddtlcm_jax.models.declarations import Given
from ddtlcm_jax.models.likelihood import Likelihood
from ddtlcm_jax.models.parameters import BY_CATEGORY, SAMPLED, Parameters, with_later_parameters
from ddtlcm_jax.models.supports import Interval, LogSimplex, Positive, ZeroSum

pytestmark = pytest.mark.quick

K, N, R = 3, 6, 2
LEVELS = np.array([2, 4, 3, 1])
SCALES = ["ordinal", "ordinal", "nominal", "ordinal"]
ITEMS = item_layout(LEVELS, [0, 0, 1, 1], scale=SCALES, trait=True)
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 2)).astype(np.float32)
Y = -np.sort(-RNG.integers(-1, LEVELS, (N, R, len(LEVELS))), axis=1)  # empty cells come last
GIVEN = Given(ITEMS, K, R, {"covariates": X.T}, np.ones(N, np.float32))


@pytest.fixture(scope="module")
def drawn():
    """One draw from the prior of the model with every extension, and all that it gives."""

    def draw(key):
        values = {}
        with handlers.trace() as trace, handlers.seed(rng_seed=key):
            for name, prior in joint.statements(values, GIVEN):
                values[name] = prior.site(name)
        sites = {name: site["value"] for name, site in trace.items()}
        by_site, _ = compute_log_probs(ddt_lcm, (Y, ITEMS, K), {"covariates": X}, sites)
        return {
            "values": values,
            "by_site": by_site,
            "log_prior": joint.log_prior(values, GIVEN),
            "recorded": joint.record(values, GIVEN).arrays(),
            "of_people": Likelihood.at(values, GIVEN).of_people(jnp.array(Y), GIVEN.columns),
        }

    return jax.device_get(jax.jit(draw)(jax.random.key(0)))


def as_draws(recorded):
    by_category = {name: ITEMS.by_category(recorded[name]) for name in BY_CATEGORY}
    return Parameters(**recorded | by_category).at(None)


def test_the_log_prior_is_that_of_numpyros_own_distributions(drawn):
    of_sites = sum(density for name, density in drawn["by_site"].items() if name != "y")
    assert drawn["log_prior"] == pytest.approx(of_sites, abs=1e-3)


def test_numpy_finds_the_same_likelihood_from_what_is_recorded(drawn):
    given = Given.for_draws(LEVELS, K, R)
    likelihood = Likelihood.of_draws(as_draws(drawn["recorded"]).arrays(), given)
    for of_numpy, of_jax in zip(
        likelihood.of_people(Y, GIVEN.columns), drawn["of_people"], strict=True
    ):
        np.testing.assert_allclose(of_numpy[0], of_jax, atol=1e-4)


def test_the_parameters_come_back_from_what_is_recorded(drawn):
    restored = joint.restore(as_draws(drawn["recorded"]), ITEMS)
    assert restored.keys() == SAMPLED.keys()
    for name, values in restored.items():
        np.testing.assert_allclose(values[0], drawn["values"][name], atol=1e-4, err_msg=name)


def test_the_kernel_has_a_place_and_a_start_for_each_parameter(drawn):
    starts = joint.starting_values(GIVEN)
    assert starts.keys() == SAMPLED.keys() <= set(State._fields)
    assert all(start.shape == drawn["values"][name].shape for name, start in starts.items())


def test_a_state_gains_the_parameters_that_it_does_not_name():
    @with_later_parameters
    class Short(NamedTuple):
        """Its docstring."""

        log_pi: float
        z: int = 0

        def twice(self):
            return 2 * self.log_pi

    assert Short._fields == ("log_pi", "z", *(name for name in SAMPLED if name != "log_pi"))
    state = jax.tree.map(lambda x: x + 1, Short(1.0)._replace(habit=0.5))
    assert (state.twice(), state.z, state.habit, state.effects) == (4.0, 1, 1.5, None)
    assert isinstance(state, Short) and Short.__doc__ == "Its docstring."


def test_reordering_moves_each_parameter_of_the_classes(drawn):
    values, order = drawn["values"], np.array([2, 0, 1])
    moved = joint.reorder(values, order, GIVEN)
    assert moved.keys() == {"eta", "log_pi", "effects"}
    for name, value in moved.items():
        np.testing.assert_array_equal(value, values[name][order])


def test_each_extension_adds_to_the_count_of_parameters(drawn):
    draws = as_draws(drawn["recorded"])
    loadings, habits, effects = 3, 3, 2 * (K - 1)
    assert joint.count_further(draws, LEVELS) == loadings + habits + effects
    plain = Parameters(theta=draws.theta, pi=draws.pi, sigma2=draws.sigma2)
    answered = np.array([True, True, False, True])
    assert joint.count_parameters(plain, LEVELS, answered) == K - 1 + K * (1 + 3)


@pytest.mark.parametrize("support", [Positive(), Interval(0.9), ZeroSum(), LogSimplex()])
def test_a_supports_jacobian_is_that_of_its_map(support):
    reals = np.array([[0.0, 0.7, -1.2]])
    values = support.from_real(reals)
    np.testing.assert_allclose(support.to_real(values), reals, atol=1e-12)
    np.testing.assert_allclose(support.fold(values[0]), values[0])

    # Of values that are tied together, the first real stays 0.
    steps = 1e-6 * np.eye(3)[isinstance(support, ZeroSum | LogSimplex) :]
    slopes = (support.from_real(reals + steps) - values) / 1e-6
    if isinstance(support, LogSimplex):  # the density is of all the shares but one
        slopes = (slopes * np.exp(values))[:, 1:]
    volume = np.sqrt(np.linalg.det(slopes @ slopes.T))
    assert support.log_jacobian(values).sum() == pytest.approx(np.log(volume), abs=1e-4)


def test_the_declarations_import_no_jax():
    code = "import sys, ddtlcm_jax.models.joint; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
