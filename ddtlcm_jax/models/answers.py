"""The likelihood as a NumPyro distribution."""

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints

from .declarations import Given, Values
from .likelihood import Likelihood


class Answers(Distribution):
    """One person's levels (J,), or (R, J) with recalls, with their class and trait summed out.

    An empty cell, −1, adds nothing. If `given.columns` tell people apart, its batch is (N,).
    """

    pytree_data_fields = ("values", "items", "columns")
    pytree_aux_fields = ("n_classes", "n_recalls")

    def __init__(self, values: Values, given: Given) -> None:
        self.values, self.items, self.columns = dict(values), given.items, dict(given.columns)
        self.n_classes, self.n_recalls = given.n_classes, given.n_recalls
        people = jnp.broadcast_shapes(*(column.shape[-1:] for column in self.columns.values()))
        recalls = () if given.n_recalls is None else (given.n_recalls,)
        super().__init__(people, (*recalls, given.items.n_items))

    @property
    def support(self) -> constraints.Constraint:  # type: ignore[override]
        return constraints.independent(constraints.integer_greater_than(-1), len(self.event_shape))

    def _likelihood(self) -> Likelihood:
        given = Given(self.items, self.n_classes, self.n_recalls, self.columns)
        return Likelihood.at(self.values, given)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        likelihood, level = self._likelihood(), jnp.asarray(self.items.level)
        for_states, *for_recalls = jax.random.split(key, 1 + (self.n_recalls or 1))
        people = (*sample_shape, *self.batch_shape)

        log_states = likelihood.log_states(self.columns).T.reshape(*self.batch_shape, -1)
        state = jax.random.categorical(for_states, log_states, shape=people)
        log_cells = likelihood.log_cells.reshape(log_states.shape[-1], -1, *level.shape)[state]

        # A level's weight lies in the layer for the number of times that it was given before.
        times_given = jnp.zeros((*people, *level.shape), int)
        answers = []
        for for_recall in for_recalls:
            layer = times_given[..., None, :, :]
            log_weights = jnp.take_along_axis(log_cells, layer, axis=-3)[..., 0, :, :]
            log_weights = jnp.where(level >= 0, log_weights, -jnp.inf)
            cell = jax.random.categorical(for_recall, log_weights, axis=-2)
            times_given += jax.nn.one_hot(cell, len(level), axis=-2, dtype=int)
            answers.append(level[cell, jnp.arange(level.shape[1])])
        return jnp.stack(answers, axis=-2).reshape(*people, *self.event_shape)

    def log_prob(self, value: Array) -> Array:
        people = jnp.broadcast_shapes(jnp.shape(value)[: -len(self.event_shape)], self.batch_shape)
        y = jnp.broadcast_to(value, people + self.event_shape)
        y = y.reshape(-1, self.n_recalls or 1, y.shape[-1])
        columns = {name: jnp.tile(x, len(y) // x.shape[-1]) for name, x in self.columns.items()}
        _, loglik = self._likelihood().of_people(y, columns)
        return loglik.reshape(people)
