"""What is said before a fit, which needs no sampling."""

import pytest
from synthetic import synthetic_data

import ddtlcm_jax as ddt
from ddtlcm_jax.api.cautions import warn_before
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings


@pytest.mark.filterwarnings("error")
def test_a_baseline_that_a_scale_ignores_is_named():
    answers = synthetic_data(60, (3,) * 12)[0].codes
    plain, given = (ddt.read_responses(answers, baseline=level) for level in (None, 0))
    ordinal = Settings(n_classes=2, scale="ordinal")
    warn_before([Job(plain, ordinal), Job(given, Settings(n_classes=2))])
    with pytest.warns(ddt.ModelWarning, match="--baseline.*changes nothing"):
        warn_before([Job(given, ordinal)])
