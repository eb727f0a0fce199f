"""Which level a figure shows, and by what names."""

import pytest
from report_cases import small, texts, with_data

from ddtlcm_jax.analysis.levels import common_level, shown_levels
from ddtlcm_jax.report.figures import draw
from ddtlcm_jax.report.text.labels import length, short_labels, shorten, wrap


@pytest.mark.parametrize(
    ("yes", "no"),
    [("Checked", "Unchecked"), ("Selected", "Not selected"), ("Ja", "Nein"), ("Fit", "Unfit")],
)
def test_the_level_shown_is_the_one_that_means_yes(yes, no):
    for levels in (yes, no), (no, yes):
        data = with_data(small(), levels=(levels,) * 12).data
        assert common_level(shown_levels(data)) == yes


@pytest.mark.parametrize("kind", ["profiles", "patterns", "heatmap", "items"])
def test_long_labels_keep_what_tells_them_apart(kind):
    stem = "In the past twelve months, {} did you usually eat food {} at home or away from it?"
    labels = tuple(stem.format(how, j) for how in ("how often", "how much") for j in range(6))
    whole = " ".join(" ".join(texts(draw(with_data(small(), labels=labels), kind))).split())
    assert [whole.count(f"food {j}") for j in range(6)] == [2] * 6
    assert whole.count("often") == whole.count("much") == 6


def test_short_labels_stay_and_equal_ones_take_the_items_name():
    data = with_data(small(), labels=("Fish", "Fish", *(f"How often: {x}" for x in range(10)))).data
    assert short_labels(data) == [*(f"{item}: Fish" for item in data.items[:2]), *data.labels[2:]]


def test_wide_letters_take_twice_the_room():
    assert shorten("a" * 12, 12) == "a" * 12
    assert length(shorten("米" * 12, 12)) == 11
    assert wrap("米" * 12, 12) == "米" * 6 + "\n" + "米" * 6
