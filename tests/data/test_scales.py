import pandas as pd
import pytest
from surveys import refused, warned

import ddtlcm_jax as ddt
from ddtlcm_jax.data import item_scales
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.survey.scales import look_ordered

OFTEN = ["Never", "Sometimes", "Often", "Always"]
FRAME = pd.DataFrame({"tea": [1, 2, 3, 4] * 10, "fish": OFTEN * 10, "rice": range(40)})


def read(**options):
    return ddt.read_responses(FRAME, cut={"rice": "median"}, **options)


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (None, ("nominal", "nominal", "ordinal")),
        ("paper", None),
        ("nominal", ("nominal",) * 3),
        ({"TEA": "ordinal"}, ("ordinal", "nominal", "ordinal")),
        (["ordinal", "tea=nominal"], ("nominal", "ordinal", "ordinal")),
    ],
)
def test_each_items_scale(scale, expected):
    data = read(levels={"fish": OFTEN})
    assert item_scales(data, Settings(n_classes=2, scale=scale).scale) == expected
    assert look_ordered(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "ordinal"}, ["'fish'", "alphabetical", "--levels"]),
        ({"scale": "paper", "trait": True}, ["A trait", "'fish'"]),
        ({"scale": "interval"}, ["'interval'", "'ordinal'"]),
        ({"scale": ["ordinal", "nominal"]}, ["one scale for all"]),
        ({"scale": {"tee": "ordinal"}}, ["'tee'", "Did you mean 'tea'"]),
        ({"trait": "yes"}, ["True or False"]),
        ({"sampler": "paper"}, ["fast"]),
    ],
)
def test_bad_scales_are_refused_before_any_compiling(options, message):
    with warned("--levels"):
        data = read()
    with refused(*message):
        ddt.fit(data, 2, **options)
