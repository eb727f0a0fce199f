"""Several recalls a person, from long and wide files."""

import numpy as np
import pandas as pd
import pytest
from surveys import read_covariates, read_like, read_subgroups, refused, warned

from ddtlcm_jax import data as readers
from ddtlcm_jax.data import read_regression, read_responses
from ddtlcm_jax.options import Reading, Rows
from ddtlcm_jax.survey.scales import cut_points

NAN = np.nan
GROUPS = pd.DataFrame(
    {"item": ["tea", "egg"], "group": "g", "columns": ["t1 t2 t3", "e 1 e 2 e 3"]}
)
RECALLS = [  # person, recall, item
    [[0, 1], [1, 1], [2, 0]],
    [[2, 0], [-1, 1], [-1, -1]],
    [[1, 0], [-1, -1], [-1, -1]],
    [[0, 0], [1, 1], [-1, -1]],
]


def wide():
    tea = {"t1": [0, NAN, 1, 0], "t2": [1, 2, NAN, NAN], "t3": [2, NAN, NAN, 1]}
    egg = {"e 1": [1, 0, 0, 0], "e 2": [1, 1, NAN, NAN], "e 3": [0, NAN, NAN, 1]}
    return pd.DataFrame({"id": list("dbca"), "w": [1.5, 2, 3, 4], **tea, **egg})


def long(**changes):
    rows = [
        ("d", 10, 2, 0, 1.5, "n"),
        ("b", 1, NAN, 0, 2, "s"),
        ("d", 1, 0, 1, 1.5, None),
        ("c", 2, 1, 0, 3, "s"),
        ("a", 1, 0, 0, NAN, "n"),
        ("d", 2, 1, 1, 1.5, None),
        ("b", 2, 2, 1, 2, None),
        ("a", 3, 1, 1, 4, None),
    ]
    return pd.DataFrame(rows, columns=["id", "day", "tea", "egg", "w", "site"]).assign(**changes)


def read_wide(frame=None, groups=GROUPS, **options):
    return read_responses(wide() if frame is None else frame, groups, id="id", **options)


def read_long(frame=None, **options):
    options = {"items": "tea,egg", "id": "id", "occasion": "day"} | options
    return read_responses(long() if frame is None else frame, **options)


@pytest.mark.parametrize("read", [read_wide, read_long])
@pytest.mark.parametrize("cut", [None, ["tea=0,1", "egg=any"]])
def test_answers_come_first_in_order_of_occasion(read, cut):
    data = read(weights="w", cut=cut)
    assert (data.items, data.ids.tolist()) == (("tea", "egg"), list("dbca"))
    assert data.recalls.tolist() == RECALLS and data.later.dtype == np.int16
    np.testing.assert_allclose(data.weights, np.array([1.5, 2, 3, 4]) / 2.625)
    assert "1 person with 1, 2 people with 2, 1 person with 3" in data.summary()
    assert set(data.left_out) <= {"site"}


def test_where_selects_people_or_recalls():
    assert read_long(where="site=n").recalls.tolist() == [RECALLS[0], RECALLS[3]]
    with warned("occur only in rows not selected"):
        first = read_long(long(w=np.arange(8) + 1.5), where="day=1", weights="w")
    assert (first.later, first.codes.tolist()) == (None, [[0, 1], [-1, 0], [0, 0]])
    np.testing.assert_allclose(first.weights / first.weights[0], np.array([3.5, 2.5, 5.5]) / 3.5)
    with warned("taken from the person's other rows"):
        read_long(long(site=["n", "s", "n", "s", "n", None, "s", "n"]), where="site=n")


def test_a_row_for_each_recall_and_item():
    frame = long().melt(["id", "day"], ["tea", "egg"], "food", "cups")
    data = read_long(frame, long="food,cups", cut=["tea=0,1", "egg=any"])
    assert data.recalls.tolist() == read_like(frame, data).recalls.tolist() == RECALLS


def test_a_blank_box_is_no_answer_for_a_recall_that_was_not_given():
    with warned("every item is empty in 1 row"):
        data = read_long(long(egg=long().egg.map({1: "x"})), checkboxes="egg")
    assert data.recalls.tolist() == RECALLS
    with refused("--checkboxes", "cannot be told"):
        read_wide(checkboxes="egg")


def test_an_item_that_was_asked_once():
    data = read_wide(wide().assign(egg=[1, 0, 0, 1]), GROUPS.assign(columns=["t1 t2 t3", None]))
    assert data.codes[:, 1].tolist() == [1, 0, 0, 1] and (data.later[..., 1] == -1).all()


def test_new_rows_may_name_their_own_occasions():
    new = readers.read_like(long(), read_wide(), Reading(occasion="day"))
    assert new.recalls.tolist() == RECALLS


def test_a_long_file_takes_the_groups_of_a_wide_one():
    assert read_long(groups=GROUPS).recalls.tolist() == RECALLS


def test_a_design_counts_people_and_not_rows():
    assert read_long(strata="site").design.sizes == (2, 2)


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_subgroups_take_whole_people():
    parts = read_subgroups(long(), "site", items="tea,egg", id="id", occasion="day")
    assert parts["s"].recalls.tolist() == [RECALLS[1][:2], RECALLS[2][:2]]


def test_a_persons_days_share_their_weight_and_each_has_its_own_energy():
    rng = np.random.default_rng(3)
    amounts, energy = rng.gamma(2, 3, (90, 2)), rng.uniform(1, 3, (90, 2))
    amounts[:45, 1], amounts[45:] = NAN, 3 * amounts[45:]
    frame = pd.DataFrame(np.c_[amounts, energy], columns=["x1", "x2", "k1", "k2"])
    groups = pd.DataFrame({"item": ["x"], "group": "g", "columns": "x1 x2"})
    data = read_responses(frame, groups, cut="median", per="k1,k2")
    density = amounts / energy
    pooled = np.r_[density[:45, 0], density[:45, 0], density[45:].ravel()]
    median = np.quantile(pooled, 0.5, method="inverted_cdf")
    assert cut_points(data)[0][3] == median
    np.testing.assert_array_equal(data.recalls[..., 0], np.where(amounts > 0, density > median, -1))
    second = read_like(frame[["x2", "k2"]][45:], data)
    np.testing.assert_array_equal(second.codes[:, 0], density[45:, 1] > median)
    with refused("divided", "'k2'"):
        read_like(frame.drop(columns="k2"), data)
    with refused("names 1 column", "'x' has 2"):
        read_responses(frame, groups, cut="median", per="k1")


@pytest.mark.parametrize("cut", [None, ["tea=0,1", "egg=any"]])
def test_missing_codes_go_by_item_or_by_column(cut):
    assert read_wide(missing="tea=1", cut=cut).recalls[2, 0, 0] == -1
    data = read_wide(missing="t2=1", cut=cut)
    assert (data.recalls[0, :, 0].tolist(), data.codes[2, 0]) == ([0, 2, -1], 1)
    np.testing.assert_array_equal(read_like(wide(), data).recalls, data.recalls)


def test_new_rows_with_fewer_or_more_recalls():
    data = read_wide()
    one = read_like(wide()[["id", "t1", "e 1"]], data)
    assert (one.later, one.codes.tolist()) == (None, [[0, 1], [-1, 0], [1, 0], [0, 0]])
    assert read_like({"tea": 2, "egg": 0}, data).recalls.tolist() == [[[2, 0]]]
    with warned("lacks 't3'"):
        read_like(wide().drop(columns="t3"), data)
    assert read_like(data, data).recalls.tolist() == RECALLS

    two = read_long(where={"day": [1, 2]})
    assert two.later.shape[1] == 1 and read_like(long(), two).recalls.tolist() == RECALLS
    assert read_like(long()[:2].drop(columns="day"), two).later is None


def test_other_columns_are_the_persons():
    frame = long(age=[50, 20, 50, 30, 45, 50, NAN, 45], ill=[1, 0, NAN, 0, 1, 1, 0, 1])
    data = read_long(frame, covariates="age")
    assert data.people.covariates[:, 0].tolist() == [50, 20, 30, 45]
    again, columns = read_covariates(frame, data, "site")
    assert (again.recalls.tolist(), columns.site.tolist()) == (RECALLS, list("nssn"))
    for source in frame, frame[["id", "day", "ill"]]:
        assert read_regression(source, data, None, "ill", Rows())[0].y.tolist() == [1, 0, 0, 1]
        with refused("'ill'", "belongs to the person"):
            read_regression(source.assign(ill=[0, 1] * 4), data, None, "ill", Rows())


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({}, {"occasion": None}, ["is repeated", "--occasion"]),
        ({}, {"id": None}, ["--id"]),
        ({"day": 1}, {}, ["row 3", "'d' has the occasion '1' twice", "row 1"]),
        ({"day": [NAN, *range(7)]}, {}, ["row 1", "occasion is empty"]),
        ({"id": [None, *"bdcadba"]}, {}, ["row 1", "id is empty"]),
        ({"w": range(8)}, {"weights": "w"}, ["row 3, column 'w'", "'2' here, but '0' at row 1"]),
        ({"w": range(8)}, {"covariates": "w"}, ["belongs to the person"]),
        ({"w": range(8)}, {"clusters": "w"}, ["belongs to the person"]),
    ],
)
def test_refusals_of_long_files(changes, options, said):
    with refused(*said):
        read_long(long(**changes), **options)


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ("t1 t22", {}, ["row 1", "'t22'", "Did you mean 't2'"]),
        ("t1 t1", {}, ["'t1'", "one use"]),
        ("t1 w", {"weights": "w"}, ["'w'", "one use"]),
        ("t1 t2", {"where": "tea=1"}, ["'tea' is an item"]),
    ],
)
def test_refusals_of_wide_files(columns, options, said):
    with refused(*said):
        read_wide(groups=GROUPS.assign(columns=[columns, "e 1"]), **options)
