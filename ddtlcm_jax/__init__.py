"""Tree-regularized Bayesian latent class analysis (DDT-LCM).

Names are imported on first use, so that `--help` and input errors never wait for JAX.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
_IMPORTED_AT = time.time()  # a source file that is newer is not the code that is running

_HOMES = {
    **dict.fromkeys(["FitWarning", "InputError"], "errors"),
    **dict.fromkeys(["Fit", "load"], "api.fit_object"),
    **dict.fromkeys(["fit", "fit_many", "select_classes"], "api.fitting"),
    "Priors": "options",
    "read_responses": "data",
    "simulate": "simulation.simulate",
    "use_cache": "runs.backends.cache",
}

__all__ = ["Fit", "FitWarning", "InputError", "Priors", "fit", "fit_many", "inference", "load"]
__all__ += ["models", "read_responses", "select_classes", "simulate", "use_cache"]

if TYPE_CHECKING:
    from . import inference, models
    from .api.fit_object import Fit, load
    from .api.fitting import fit, fit_many, select_classes
    from .data import read_responses
    from .errors import FitWarning, InputError
    from .options import Priors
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
