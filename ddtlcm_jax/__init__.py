"""Tree-regularized Bayesian latent class analysis (DDT-LCM).

Names are imported on first use, so that `--help` and input errors never wait for JAX.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    ConvergenceWarning,
    DataWarning,
    DesignWarning,
    FitWarning,
    InputError,
    ModelWarning,
    RivalsWarning,
)
from .options import Priors

__version__ = "0.2.0"
_IMPORTED_AT = time.time()  # a source file that is newer is not the code that is running

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "DesignWarning",
    "Fit",
    "FitWarning",
    "InputError",
    "ModelWarning",
    "Priors",
    "RivalsWarning",
    "fit",
    "fit_many",
    "inference",
    "load",
    "models",
    "read_responses",
    "select_classes",
    "simulate",
    "use_cache",
]

# Where each name that needs NumPy or JAX is defined.
_HOMES = {
    "Fit": "api.fit_object",
    "fit": "api.fitting",
    "fit_many": "api.fitting",
    "load": "api.fit_object",
    "read_responses": "data",
    "select_classes": "api.fitting",
    "simulate": "simulation.simulate",
    "use_cache": "runs.backends.cache",
}

if TYPE_CHECKING:
    from . import inference, models
    from .api.fit_object import Fit, load
    from .api.fitting import fit, fit_many, select_classes
    from .data import read_responses
    from .runs.backends.cache import use_cache
    from .simulation.simulate import simulate


def __getattr__(name: str) -> Any:
    if name in ("inference", "models"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
