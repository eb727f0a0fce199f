import numpy as np
import pandas as pd
import polars as pl
import pytest
from surveys import CODES, ITEMS, answers, assert_is_survey, cells, read_survey, refused, survey

from ddtlcm_jax.data import read_responses

pytestmark = pytest.mark.quick

FORMS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.replace("", None).convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda frame: frame.astype(dict.fromkeys(ITEMS, "category")),
    "floats": lambda frame: frame.assign(**{ITEMS[3]: pd.to_numeric(frame[ITEMS[3]])}),
    "id as index": lambda frame: frame.set_index("id"),
    "other index": lambda frame: frame.set_axis([5] * len(frame)),
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "lazy polars": lambda frame: pl.LazyFrame(frame.to_dict("list")),
    "columns": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_dict("records"),
    "record array": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form):
    assert_is_survey(read_survey(FORMS[form](survey())))


def test_the_callers_frame_is_left_alone():
    frame = survey()
    read_survey(frame, missing=[5])
    pd.testing.assert_frame_equal(frame, survey())


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": pd.array([1, None, 0, 1]), "b": pd.array([None, True, False, True])}),
        pl.DataFrame({"a": [1, None, 0, 1], "b": [None, True, False, True]}),
        np.array([[1, np.nan], [np.nan, 1], [0, 0], [1, 1]]),
        np.ma.masked_equal([[1, 7], [7, 1], [0, 0], [1, 1]], 7),
        [[1, None], [None, True], [0, False], [1, True]],
    ],
    ids=["pandas", "polars", "nan", "masked", "lists"],
)
def test_each_kind_of_null(frame):
    assert read_responses(frame).codes.tolist() == [[1, -1], [-1, 1], [0, 0], [1, 1]]


def test_declared_order_and_unused_levels_are_kept():
    order, values = ["never", "weekly", "daily"], ["daily", "never"]
    for frame in (
        pd.DataFrame({"a": pd.Categorical(values, order)}),
        pl.DataFrame({"a": pl.Series(values, dtype=pl.Enum(order))}),
    ):
        data = read_responses(frame)
        assert data.levels == (tuple(order),)
        assert cells(data, "a") == values


def test_single_precision_is_spelled_as_typed():
    frame = pd.DataFrame({"a": np.array([0.1, 0.2, 0.1], np.float32)})
    assert read_responses(frame).levels == (("0.1", "0.2"),)


def test_long_whole_ids_are_exact():
    frame = pd.DataFrame({"id": [2**60, 2**60 + 1], "a": [0, 1]})
    assert read_responses(frame, id="id").ids.tolist() == [str(2**60), str(2**60 + 1)]


def test_an_arrays_columns_are_numbered_named_or_chosen():
    array = answers().to_numpy()
    assert read_responses(array).items == ("item_1", "item_2", "item_3", "item_4")
    assert read_responses(array, items=ITEMS).items == ITEMS
    np.testing.assert_array_equal(read_responses(array, items=[3, 0]).codes, CODES[:, [3, 0]])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "must be a file's path"),
        (np.zeros((2, 2, 2)), "shape (2, 2, 2)"),
        ([[0, 1], [1]], "differ in length"),
        ({"a": [0, 1], "b": [1]}, "do not form a table"),
        (pd.DataFrame(), "is empty"),
        (read_responses([[0], [1]]), "read already"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pd.DataFrame({"a": [[0], [1]]}), "nested"),
        (pd.DataFrame([[0, 1], [1, 0]], columns=["a", "a"]), "'a' is repeated"),
    ],
)
def test_what_is_no_table_is_refused(source, message):
    with refused(message):
        read_responses(source)
