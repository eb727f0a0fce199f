"""One small survey whose right reading is known, and ways to write and compare it."""

import csv
import io
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from ddtlcm_jax import data as readers
from ddtlcm_jax.data import read_responses
from ddtlcm_jax.errors import FitWarning, InputError
from ddtlcm_jax.options import Reading, Rows

N = 40
_rng = np.random.default_rng(0)
IDS = [f"{i:03}" for i in range(1, N + 1)]
LEVELS = {
    "milk": ("0", "1"),
    "café": ("None", "Often", "Très peu"),
    "fish": ("no", "yes"),
    "whole grain": ("1", "2", "3", "4", "5"),
}
ITEMS = tuple(LEVELS)
CODES = np.column_stack([_rng.permutation(np.arange(N) % len(own)) for own in LEVELS.values()])
CODES[[3, 17], 3] = -1
WEIGHTS = _rng.uniform(500, 30_000, N).round(2)
GROUPS = {"milk": "animal", "café": "plant", "fish": "animal", "whole grain": "plant"}


def answers():
    """The items as text, with "" for no answer."""
    columns = zip(LEVELS.items(), CODES.T, strict=True)
    return pd.DataFrame({item: np.array([*own, ""])[codes] for (item, own), codes in columns})


def survey():
    return pd.concat([pd.DataFrame({"id": IDS}), answers()], axis=1).assign(weight=WEIGHTS)


def as_text(frame=None, **dialect):
    frame = survey() if frame is None else frame
    text = io.StringIO()
    writer = csv.writer(text, **{"lineterminator": "\n", **dialect})
    writer.writerows([frame.columns, *frame.itertuples(index=False)])
    return text.getvalue()


def read_survey(source, **options):
    return read_responses(source, **{"id": "id", "weights": "weight", **options})


def assert_is_survey(data):
    assert data.items == ITEMS
    assert data.levels == tuple(LEVELS.values())
    assert data.ids.tolist() == IDS
    np.testing.assert_array_equal(data.codes, CODES)
    np.testing.assert_allclose(data.weights, WEIGHTS / WEIGHTS.mean())


def cells(data, item):
    """An item's answers as their levels, with None for no answer."""
    j = data.items.index(item)
    return [data.levels[j][code] if code >= 0 else None for code in data.codes[:, j]]


def one_item(values, **options):
    """Read the values as the item "x", beside an ordinary item."""
    other = (["p", "q"] * len(values))[: len(values)]
    return read_responses(pd.DataFrame({"x": values, "other": other}), **options)


@contextmanager
def refused(*parts):
    with pytest.raises(InputError) as caught:
        yield
    for part in parts:
        assert part in str(caught.value)


@contextmanager
def warned(*parts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    notes = [str(w.message) for w in caught if issubclass(w.category, FitWarning)]
    assert any(all(part in note for part in parts) for note in notes), notes


def read_like(source, fitted, **options):
    return readers.read_like(source, fitted, Rows(**options))


def read_covariates(source, fitted, by, **options):
    data, (columns,) = readers.read_covariates(source, fitted, by, Rows(**options))
    return data, columns


def read_subgroups(source, by, groups=None, **options):
    return readers.read_subgroups(source, by, Reading(groups=groups, **options))
