"""Unusual columns, and unusual neighbours of a frame, in R's ASCII serialisation."""

import io
import sys

import pytest
from surveys import refused

from ddtlcm_jax import read_responses
from ddtlcm_jax.readers import limits, r_objects

pytestmark = pytest.mark.quick

INTEGER, DOUBLE, TEXT, LIST = 13, 14, 16, 19
NULL = [254]


def string(text):
    return [9, len(text), text]


def pairlist(objects):
    tagged = ([2 | 1 << 10, 1, *string(name), *value] for name, value in objects.items())
    return [token for pair in tagged for token in pair] + NULL


def vector(kind, values, attributes=None):
    elements = (string(v) if kind == TEXT else v if kind == LIST else [v] for v in values)
    tokens = [len(values), *(token for element in elements for token in element)]
    return [kind | 1 << 9, *tokens, *pairlist(attributes)] if attributes else [kind, *tokens]


def texts(*values):
    return vector(TEXT, values)


def workspace(column, **others):
    frame = vector(LIST, [column], {"names": texts("z"), "class": texts("data.frame")})
    tokens = ["RDA2", "A", 2, 0, 0, *pairlist(others | {"diet": frame})]
    return io.BytesIO("".join(f"{token}\n" for token in tokens).encode())


def test_a_deep_neighbour_is_passed_over():
    usual = sys.getrecursionlimit()
    nested = [LIST, 1] * 3000 + NULL
    assert read_responses(workspace(vector(INTEGER, [0, 1]), tree=nested)).n_people == 2
    assert sys.getrecursionlimit() == usual


def test_only_the_frame_s_rows_are_limited(monkeypatch):
    for module in limits, r_objects:
        monkeypatch.setattr(module, "MAX_ROWS", 4)
    assert read_responses(workspace(texts(*"ab"), long=texts(*"aaaaa"))).n_people == 2
    with refused("more rows than the limit"):
        read_responses(workspace(texts(*"ababa")))


BERLIN = {"class": texts("POSIXct"), "tzone": texts("Europe/Berlin")}
COLUMNS = {
    "endless date": (vector(DOUBLE, [0, "Inf"], {"class": texts("Date")}), ("1970-01-01", "inf")),
    "time zone": (vector(DOUBLE, [82800, 169200], BERLIN), ("1970-01-02", "1970-01-03")),
    "repeated level": (
        vector(INTEGER, [1, 2, 3], {"class": texts("factor"), "levels": texts(*"aba")}),
        ("a", "b"),
    ),
    "range of text": (vector(TEXT, "abz", {"na_range": texts("x", "z")}), ("a", "b")),
}


@pytest.mark.filterwarnings("ignore:No item is answered")
@pytest.mark.parametrize("column, levels", COLUMNS.values(), ids=COLUMNS)
def test_columns_are_read_as_r_shows_them(column, levels):
    assert read_responses(workspace(column)).levels == (levels,)
