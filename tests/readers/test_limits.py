from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import answers, one_item, refused, warned
from synthetic import with_people

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.readers import limits
from ddtlcm_jax.survey.responses import check_classes


@pytest.mark.parametrize(
    ("shape", "message"),
    [((5_000_001, 2), "5,000,000"), ((2, 10_001), "10,000"), ((10**6, 1001), "1,000,000,000")],
)
def test_sizes_are_refused_before_memory_is_spent(shape, message):
    with refused("limit", message):
        read_responses(np.broadcast_to(np.int8(1), shape))


def test_a_long_file_is_refused_before_its_cells_are_read(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    assert read_responses(write("a,b\n" + "0,1\n1,0\n" * 50)).n_people == 100
    for n_rows in (101, 1000):
        with refused("diet.csv", "limit of 100"):
            read_responses(write("a,b\nragged\n" + "0,1\n" * n_rows))


@pytest.mark.parametrize("kind", ["csv", "parquet", "sav", "frame", "array"])
def test_a_large_measure_is_refused_from_its_first_rows(tmp_path, kind):
    frame = pd.DataFrame({"a": np.arange(12_000) % 2, "b": np.arange(12_000) / 7})
    source = {"frame": frame, "array": frame.to_numpy()}.get(kind, tmp_path / f"big.{kind}")
    if kind == "csv":
        frame.to_csv(source, index=False)
    elif kind == "parquet":
        frame.to_parquet(source)
    elif kind == "sav":
        pyreadstat.write_sav(frame, str(source))
    with refused("first 500 rows"):
        read_responses(source)
    data = read_responses(source, items=[0] if kind == "array" else "a")
    np.testing.assert_array_equal(data.codes[:, 0], frame.a)


def test_the_limit_on_levels():
    with refused("101 values; the limit is 100"):
        one_item(np.arange(404) % 101, levels={"x": range(101)})


def test_classes():
    with warned("No item is answered"):
        few = read_responses([[0, 1], [1, 0], [None, None]])
    check_classes(few, 2)
    with refused("only 2 people", "at most 2"):
        check_classes(few, 3)
    with refused("limit is 30"):
        check_classes(read_responses(answers()), 31)
    for bad in (0, 2.5, True, "3"):
        with refused("whole number", repr(bad)):
            check_classes(few, bad)


def test_people_of_weight_0_fill_no_class():
    data = read_responses([[0, 1], [1, 0], [1, 1], [0, 0]])
    data = with_people(data, weights=np.array([2.0, 2.0, 0.0, 0.0]))
    check_classes(data, 2)
    with refused("only 2 people", "weight above 0", "at most 2"):
        check_classes(data, 3)
    silent = replace(data, codes=np.where(data.weights[:, None] > 0, -1, data.codes))
    with refused("nobody", "weight above 0"):
        check_classes(silent, 1)
