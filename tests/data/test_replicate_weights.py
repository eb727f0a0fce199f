"""The scale of each kind of replicate weight, calibrated or not; and replicates that are amiss.

The scales are those of `svrepdesign` in R's survey package, which
benchmarks/replicate_weights.py runs.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard
from surveys import read_covariates, refused, warned

from ddtlcm_jax import read_responses
from ddtlcm_jax.survey.design import Design
from ddtlcm_jax.survey.recipe import Recipe

pytestmark = pytest.mark.quick


def clusters_of(sizes):
    """(people,) each one's cluster, and (clusters,) each one's stratum. Clusters vary in size."""
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    n_people = np.random.default_rng(0).integers(3, 30, len(stratum))
    return np.repeat(np.arange(len(stratum)), n_people), stratum


def jackknife(sizes):
    """The factors (people, R) of JKn, and the scales (R,)."""
    cluster, stratum = clusters_of(sizes)
    n = np.array(sizes)[stratum]
    factors = np.where(stratum[:, None] == stratum, n / (n - 1), 1) * (1 - np.eye(len(n)))
    return factors[cluster], (n - 1) / n


def halves(signs):
    """From (pairs, R) signs, the (people, R) change in each one's factor."""
    cluster, stratum = clusters_of([2] * len(signs))
    return (signs[stratum] * np.resize([1, -1], len(stratum))[:, None])[cluster]


def survey(factors, calibrated=False):
    """If `calibrated`, every replicate has the full sample's weight in each of three cells."""
    rng = np.random.default_rng(1)
    weight, cell = (
        rng.uniform(100, 900, len(factors)),
        rng.choice(3, len(factors), p=[0.6, 0.3, 0.1]),
    )
    replicates = factors * weight[:, None]
    for members in (cell == c for c in range(3) if calibrated):
        replicates[members] *= weight[members].sum() / replicates[members].sum(axis=0)
    frame = pd.DataFrame(replicates, columns=[f"rep{r + 1}" for r in range(factors.shape[1])])
    return frame.assign(w=weight, a=rng.integers(2, size=len(frame)))


def read(frame, method="jackknife", **options):
    design = {"weights": "w", "replicate_weights": "rep*", "replicate_method": method}
    return read_responses(frame, items="a", **design | options)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    "sizes, kind", [([15], "JK1"), ([60], "JK1"), ([2] * 15, "JKn"), ([2, 3, 2, 5, 8, 4], "JKn")]
)
def test_the_jackknife_s_scale_counts_the_clusters_of_a_stratum(sizes, kind, calibrated):
    factors, scales = jackknife(sizes)
    data = read(survey(factors, calibrated))
    np.testing.assert_allclose(data.design.scales, scales)
    assert f"({kind})" in data.summary() and len(set(data.people.cluster)) == sum(sizes)


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_cluster_that_is_not_in_the_file_still_counts(calibrated):
    factors, scales = jackknife([2, 3, 2, 5, 8, 4])
    frame = survey(factors, calibrated).query("rep1 > 0 and rep14 > 0")
    np.testing.assert_allclose(read(frame).design.scales, scales)


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_paired_jackknife(calibrated):
    frame = survey(1.0 + halves(np.eye(30)), calibrated)
    data = read(frame)
    assert data.design.scales == (1,) * 30 and "(JK2)" in data.summary()
    cluster, _ = clusters_of([2] * 30)
    assert len(set(zip(cluster, data.people.cluster, strict=True))) == 60
    assert len(set(data.people.cluster)) == 60
    with warned("seem to be missing", "None of these 20"):
        read(frame.drop(columns=[f"rep{r}" for r in range(21, 31)]))


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    "method, change, scale",
    [
        ("brr", 1, 1 / 32),
        ("fay", 0.7, 1 / (32 * 0.49)),
        ("sdr", 0.5, 4 / 32),
        ("bootstrap", 1, 1 / 31),
    ],
)
def test_the_scales_of_the_other_methods(method, change, scale, calibrated):
    frame = survey(1.0 + change * halves(hadamard(32)[1:]), calibrated)
    data = read(frame, method, fay=0.3 if method == "fay" else None)
    assert data.design.scales == pytest.approx([scale] * 32)
    assert f"= {scale:.3g}" in data.design.describe(data.people)


@pytest.mark.parametrize("method", ["bootstrap", None])
def test_a_survey_s_own_scale(method):
    frame = survey(1 + 0.2 * halves(hadamard(32)[1:])).assign(age=lambda frame: frame["w"] / 10)
    with warned("0.041 times", "--replicate-scale"):
        read(frame, "bootstrap")
    fitted = read(frame, method, replicate_scale=0.75)
    assert fitted.design.scales == (0.75,) * 32 and "given scale 0.75" in fitted.design.rule
    assert Recipe.from_json(fitted.recipe.to_json()) == fitted.recipe
    assert read_covariates(frame, fitted, "age")[0].design == fitted.design
    with refused("--replicate-scale", "positive"):
        read(frame, method, replicate_scale=0)
    with refused("--replicate-scale", "--replicate-weights"):
        read_responses(frame, items="a", replicate_scale=0.75)


def test_the_words_of_the_rule_are_no_part_of_a_run_s_identity():
    design = Design(method="brr", scales=(0.5, 0.5), rule="with the scale 1/R")
    assert repr(design) == "Design(sizes=(), method='brr', scales=(0.5, 0.5), effective=True)"


@pytest.mark.parametrize("stray", ["rep", "reported_kcal"])
def test_a_column_outside_the_series_is_named_and_left_out(stray):
    frame = survey(jackknife([20])[0])
    with warned(f"matches '{stray}' too", "rep1 to rep20"):
        data = read(frame.assign(**{stray: 500}))
    assert data.design == read(frame).design


def test_a_series_that_is_amiss():
    frame = survey(1.0 + halves(hadamard(32)[1:]))
    with refused("column 'rep33'", "no replicate weight"):
        read(frame.assign(rep33=1), "brr")
    with warned("multiple of 4", "'rep0' is the full weight again"):
        read(frame.assign(rep0=frame["w"]), "brr")
    with warned("no replicate numbered 7"):
        read(frame.drop(columns="rep7"), "bootstrap")
    with warned("leaves out 'rep1'"):
        read(frame, "bootstrap", replicate_weights="rep??")
    with warned("several series", "'rep1'", "'repb1'"):
        read(frame.join(frame.filter(like="rep").rename(columns=lambda n: f"repb{n[3:]}")), "brr")


@pytest.mark.parametrize("sizes", [[30], [2] * 15, [3] * 10])
def test_jackknife_replicates_that_are_cut_short(sizes):
    factors, _ = jackknife(sizes)
    with warned("seem to be missing"):
        read(survey(factors[:, :20], calibrated=True))
