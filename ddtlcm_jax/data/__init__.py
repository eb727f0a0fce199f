"""People's files and frames, turned into validated, coded responses."""

from ddtlcm_jax.data.limits import check_classes
from ddtlcm_jax.data.reading import read_responses, read_subgroups
from ddtlcm_jax.data.responses import Responses

__all__ = ["Responses", "check_classes", "read_responses", "read_subgroups"]
