"""A parameter is declared once. Whatever has a class among its dimensions moves with the class."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import synthetic_result

from ddtlcm_jax.draws import storage
from ddtlcm_jax.draws.quantities import Quantities, coordinates, quantity_names
from ddtlcm_jax.draws.relabel import reorder
from ddtlcm_jax.models.parameters import CLASS, DIMS


@pytest.mark.parametrize("name", DIMS)
def test_each_is_relabelled_watched_and_stored(name, tmp_path):
    result = synthetic_result(draws=5)
    data = replace(result.data, terms=(("age", 0.0, 1.0),))
    result = replace(result, data=data, draws=replace(result.draws, effects=np.zeros((1, 1))))
    rng, labels = np.random.default_rng(0), coordinates(result)
    every = {n: rng.random((4, 5, *(len(labels[d]) for d in DIMS[n])), np.float32) for n in DIMS}
    result, values = replace(result, draws=replace(result.draws, **every)), every[name]

    moved = getattr(reorder(result.draws, np.array([2, 0, 1])), name)
    assert CLASS not in DIMS[name][1:]
    np.testing.assert_array_equal(moved, values[:, :, [2, 0, 1]] if CLASS in DIMS[name] else values)

    names = [each.partition("[")[0] for each in quantity_names(result)]
    assert (name in names) == (name not in ("centre", "pi_at_centre"))  # θ and π follow those
    if name in names:
        watched = Quantities(result.draws, data.n_levels).take(np.array([names.index(name)]))
        np.testing.assert_array_equal(watched[0], values.reshape(4, 5, -1)[..., 0])

    storage.save(result, tmp_path / "fit.nc")
    np.testing.assert_array_equal(getattr(storage.load(tmp_path / "fit.nc").draws, name), values)
