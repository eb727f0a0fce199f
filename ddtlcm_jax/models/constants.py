"""SHIM: each constant now stands with its extension."""

from .covariates import EFFECT_SD  # noqa: F401
from .recalls import MAX_HABIT  # noqa: F401
from .scale import DEGREE_SCALE, ROOT_SCALE  # noqa: F401
from .trait import LOADING_SCALE, LOADING_SIZE  # noqa: F401
