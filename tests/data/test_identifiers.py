"""Ids, strata and clusters are the same or different by one rule, wherever they are met."""

import pandas as pd
import pytest
from surveys import read_covariates, refused

from ddtlcm_jax import read_responses
from ddtlcm_jax.survey.identifiers import identifier, match_ids

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("text", ["83732.0", " 83732", "83732.000", "83732,0", "8.3732e+04"])
def test_what_a_float_does_to_a_whole_number_is_undone(text):
    assert identifier(text) == "83732"


@pytest.mark.parametrize("pair", ["7 007", "1.1 1.10", "a A", "1E5 100000", "1 1,000"])
def test_other_spellings_are_other_names(pair):
    first, second = pair.split()
    assert identifier(first) != identifier(second)


def test_ids_are_found_in_another_table():
    assert match_ids(["2.0", "9", "001", "2.0"], ["1", "2"]).tolist() == [1, -1, 0, 1]
    assert match_ids(["7", "007", "8.0"], ["007", "7", "8"]).tolist() == [1, 0, 2]
    assert match_ids(["7.0"], ["7", "7.0"]).tolist() == [1]


@pytest.mark.parametrize("ids", [("83732.0", "83733.0"), ("007", "100"), ("1.10", "1.20")])
def test_a_file_and_its_frame_are_the_same_people(ids, write):
    path = write(f"id,a,age\n{ids[0]},0,20.5\n{ids[1]},1,30.5\n")
    frame = pd.read_csv(path)
    fitted = read_responses(path, id="id", items="a")
    _, columns = read_covariates(frame[["id", "age"]][::-1], fitted, "age")
    assert fitted.ids.tolist() == list(ids) and columns["age"].tolist() == [20.5, 30.5]


def test_one_and_one_point_zero_are_one_person_in_every_shape():
    ids = ["1", "1.0", "2", "2.0"]
    long = {"id": ids, "food": list("abab"), "ate": [0, 1, 1, 0]}
    assert read_responses(long, id="id", long="food,ate").codes.tolist() == [[0, 1], [1, 0]]
    days = {"id": ids, "day": [1, 2, 1, 2], "a": [0, 1, 1, 0]}
    assert read_responses(days, id="id", occasion="day").n_people == 2
    with refused("row 2", "'1.0' is repeated, from row 1"):
        read_responses(days, id="id", items="a")


def test_strata_and_clusters_follow_the_rule():
    units = ["1.1", "1.10", "2", "2.0"] * 10
    frame = {"a": [0, 1] * 20, "unit": units, "psu": range(40)}
    assert read_responses(frame, items="a", strata="unit").design.sizes == (10, 10, 20)
    frame["unit"] = [f"{n}.{end}" for n in range(10) for end in ("1", "10", "0", "00")]
    assert read_responses(frame, items="a", clusters="unit").design.sizes == (30,)
