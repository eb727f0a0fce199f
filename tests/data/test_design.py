"""Reading a design, and the variance that it gives a total, against the textbook's formulae."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.linalg import hadamard
from surveys import read_covariates, read_subgroups, refused, warned

from ddtlcm_jax import read_responses
from ddtlcm_jax.runs.folds import fold_jobs
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.survey import variance
from ddtlcm_jax.survey.design import degrees_of_freedom
from ddtlcm_jax.survey.variance import design_variance

pytestmark = pytest.mark.quick

STAGES = {"weights": "w", "strata": "h", "clusters": "psu"}


def sample(strata=15, clusters=2, n=600):
    rng = np.random.default_rng(0)
    unit = rng.permutation(np.arange(n) % (strata * clusters))
    frame = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=list("abc"))
    return frame.assign(
        w=rng.gamma(2, 1000, n),
        h=100 + unit // clusters,
        psu=1 + unit % clusters,
        x=rng.normal(size=n) + rng.normal(size=strata * clusters)[unit],
        site=np.where((unit % 5 > 0) & (rng.random(n) < 0.4), "in", "out"),
    )


def read(frame, **options):
    return read_responses(frame, items="a,b,c", **options)


def of_mean(frame, **options):
    """The package's variance of the weighted mean of x."""
    data = read(frame, **options)
    x, people = frame["x"].to_numpy()[data.ids.astype(int) - 1], data.people
    terms = people.weight * (x - np.average(x, weights=people.row_weight)) / people.row_weight.sum()
    return design_variance(data, lambda rows: terms[None, rows])[0]


def textbook(frame, inside=True):
    w = frame["w"] * inside
    terms = w * (frame["x"] - np.average(frame["x"], weights=w)) / w.sum()
    totals = terms.groupby([frame["h"], frame["psu"]]).sum().groupby(level=0)
    return (totals.var() * totals.size()).fillna(totals.sum() ** 2).sum()


@pytest.mark.parametrize("rows", [7, 1024])
def test_strata_and_clusters_give_the_textbooks_variance(rows, monkeypatch):
    monkeypatch.setattr(variance, "_ROWS_AT_A_TIME", rows)
    frame = sample(10, 3)
    assert of_mean(frame, **STAGES) == pytest.approx(textbook(frame))
    alone = frame.assign(psu=range(len(frame)))
    assert of_mean(frame, weights="w", strata="h") == pytest.approx(textbook(alone))
    assert of_mean(frame, weights="w") == pytest.approx(textbook(alone.assign(h=0)))
    schools = frame.assign(psu=10 * frame["h"] + frame["psu"], h=0, w=1.0)
    assert of_mean(schools, clusters="psu") == pytest.approx(textbook(schools))


def test_a_subpopulation_keeps_the_whole_design():
    frame = sample()
    inside = frame["site"] == "in"
    right = textbook(frame, inside)
    assert of_mean(frame, **STAGES, where="site=in") == pytest.approx(right)
    with warned("the weight is 0"):
        assert of_mean(frame.assign(w=frame["w"] * inside), **STAGES) == pytest.approx(right)
    part = read_subgroups(frame, "site", items="a,b,c", **STAGES)["in"]
    assert part.design.sizes == (2,) * 15 and degrees_of_freedom(part.people) == 24 - 15
    with warned("single cluster in 6 strata", "'100'", "--where"):
        assert of_mean(frame[inside], **STAGES) == pytest.approx(textbook(frame[inside]))


def replicated(frame, method):
    """(N, R) factors, for 15 strata of 2 clusters."""
    h, first = (frame["h"] - 100).to_numpy(), (frame["psu"] == 1).to_numpy()
    side, unit = np.where(first, 1, -1)[:, None], 2 * h + first
    own, halves = h[:, None] == np.arange(15), side * hadamard(16)[1:][h]
    picks = np.random.default_rng(0).choice([-1, 1], (15, 2000))[h]
    return (
        1
        + {
            "brr": halves,
            "fay": 0.7 * halves,
            "sdr": 0.5 * halves,
            "bootstrap": side * picks,
            "jkn": np.hstack([side * own, -side * own]),
            "jk2": side * own,
            "jk1": np.where(unit[:, None] == np.arange(30), -1, 1 / 29),
        }[method]
    )


def with_replicates(frame, method):
    weights = pd.DataFrame(replicated(frame, method) * frame[["w"]].to_numpy())
    return frame.join(weights.add_prefix("w"))


@pytest.mark.parametrize("method", ["brr", "fay", "sdr", "bootstrap", "jkn", "jk2", "jk1"])
def test_replicate_weights_give_the_variance_of_their_design(method):
    frame, name = sample(), "jackknife" if method.startswith("jk") else method
    options = {"replicate_weights": "W*", "replicate_method": name, "weights": "w"}
    options |= {"fay": 0.3} if method == "fay" else {}
    same = frame.assign(psu=2 * frame["h"] + frame["psu"], h=0) if method == "jk1" else frame
    found = of_mean(with_replicates(frame, method), **options, where="site=in")
    tolerance = 0.1 if method == "bootstrap" else 1e-5
    assert found == pytest.approx(textbook(same, frame["site"] == "in"), rel=tolerance)


def test_the_wrong_method_is_noticed():
    with warned("0.49 times", "--replicate-method"):
        read(with_replicates(sample(), "fay"), weights="w", replicate_weights="w*", fay=0)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "dta", "sav", "xpt"])
def test_every_format_gives_the_same_design(suffix, tmp_path):
    frame, path = with_replicates(sample(n=90), "fay"), tmp_path / f"survey.{suffix}"
    writers = {
        "dta": pyreadstat.write_dta,
        "sav": pyreadstat.write_sav,
        "xpt": pyreadstat.write_xport,
    }
    if suffix in writers:
        writers[suffix](frame, str(path))
    else:
        getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    for options in STAGES, {"weights": "w", "replicate_weights": "w*", "fay": 0.3}:
        found, expected = read(path, **options), read(frame, **options)
        assert found.design == expected.design
        for name, values in expected.people.numbers().items():
            np.testing.assert_allclose(getattr(found.people, name), values, rtol=1e-6)


def test_a_frequency_stands_for_its_people():
    frame = sample().assign(f=np.arange(600) % 4)
    people = frame.loc[frame.index.repeat(frame["f"])].reset_index(drop=True)
    for options in {}, {"weights": "w"}, {"weights": "w", "clusters": "h"}:
        assert of_mean(frame, frequency="f", **options) == pytest.approx(of_mean(people, **options))
    data = read(frame, frequency="f")
    assert data.design is None and "900 people (600 rows)" in data.summary()


def test_a_table_of_patterns_is_pointed_to_frequency():
    table = pd.DataFrame(np.indices((2,) * 5).reshape(5, -1).T, columns=list("abcde"))
    table["people"] = 3 * np.arange(1, 33)
    with refused("--frequency"):
        read_responses(table)
    with warned("looks like counts", "32 people, not 1,584", "--frequency"):
        read_responses(table, weights="people")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"h": [None, *[1] * 599]}, STAGES, ["row 1", "'h'", "stratum is empty"]),
        ({"psu": [1] * 599 + [None]}, STAGES, ["row 600", "cluster is empty"]),
        ({"psu": 1}, {"clusters": "psu"}, ["one cluster"]),
        ({"f": [2, -1] * 300}, {"frequency": "f"}, ["row 2", "'-1'", "whole number"]),
        ({"f": 1.5}, {"frequency": "f"}, ["'1.5'", "--weights"]),
        ({}, {"replicate_weights": "rep*", "fay": 0.3}, ["'rep*'", "matches no column"]),
        ({}, {"replicate_weights": "w*"}, ["--replicate-method", "jackknife"]),
        ({}, {"fay": 0.3}, ["--replicate-weights"]),
        ({}, {"replicate_weights": "w*", "fay": 1}, ["--fay", "under 1"]),
        ({}, {"replicate_weights": "w*", "fay": 0.3, **STAGES}, ["Give either"]),
        ({"w": 1}, {"replicate_weights": "w*", "fay": 0.3, "weights": "w"}, ["times the full"]),
        ({"w3": "x"}, {"replicate_weights": "w*", "fay": 0.3, "weights": "w"}, ["'w3'", "'x'"]),
    ],
)
def test_bad_designs_are_refused(change, options, message):
    with refused(*message):
        read(with_replicates(sample(), "fay").assign(**change), **options)


def test_few_clusters_get_a_warning():
    with warned("only 4 degrees of freedom"):
        read(sample(4), **STAGES)


def test_other_columns_are_read_under_the_fits_design():
    frame = with_replicates(sample(), "fay")
    for options, needed in (
        (STAGES, "psu"),
        ({"weights": "w", "replicate_weights": "w*", "fay": 0.3}, "w7"),
    ):
        fitted = read(frame, **options, where="site=in")
        assert read_covariates(frame, fitted, "x")[0].design == fitted.design
        with refused(f"'{needed}'", "no such column"):
            read_covariates(frame.drop(columns=needed), fitted, "x")


@pytest.mark.parametrize(
    "options", [STAGES, {"weights": "w", "replicate_weights": "w*", "fay": 0.3}]
)
def test_folds_hold_whole_clusters(options):
    frame = with_replicates(sample(), "fay")
    jobs = fold_jobs(Job(read(frame, **options), Settings(n_classes=2)), 5, 0)
    held = np.array([job.held_out for job in jobs])
    fold = pd.Series(held.argmax(axis=0)).groupby([frame["h"], frame["psu"]])
    assert (held.sum(axis=0) == 1).all() and (fold.nunique() == 1).all()
    assert fold.first().value_counts().tolist() == [6] * 5


def test_folds_deal_out_the_people_of_a_row():
    data = read(sample(n=8).assign(f=[1000, 0, *[50] * 6]), frequency="f")
    held = np.array([job.held_out for job in fold_jobs(Job(data, Settings(n_classes=2)), 5, 0)])
    assert held.sum(axis=0).tolist() == data.people.frequency.tolist()
    assert (held.sum(axis=1) == 260).all() and held[:, 0].min() > 150
