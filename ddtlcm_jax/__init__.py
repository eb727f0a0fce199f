"""Tree-regularized Bayesian latent class analysis (DDT-LCM).

Names are imported on first use, so that `--help` and input errors never wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Fit": "fitted",
    "FitWarning": "errors",
    "InputError": "errors",
    "Priors": "models.options",
    "fit": "fitting",
    "fit_many": "batches",
    "load": "fitted",
    "read_responses": "data",
    "select_classes": "selection",
    "simulate": "simulation",
    "use_cache": "runs.cache",
}

__all__ = [
    "Fit",
    "FitWarning",
    "InputError",
    "Priors",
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

if TYPE_CHECKING:
    from . import inference, models
    from .batches import fit_many
    from .data import read_responses
    from .errors import FitWarning, InputError
    from .fitted import Fit, load
    from .fitting import fit
    from .models.options import Priors
    from .runs.cache import use_cache
    from .selection import select_classes
    from .simulation import simulate


def __getattr__(name: str) -> Any:
    if name in ("inference", "models"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
