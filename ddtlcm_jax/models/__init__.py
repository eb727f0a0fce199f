"""The DDT-LCM as a NumPyro model, and the distributions that it is made of.

`paper.py` is the paper's model, and `scale.py`, `trait.py`, `recalls.py` and `covariates.py` each
add to it as `declarations.py` describes. `joint.py` and `likelihood.py` put them together.

NumPyro is imported on first use: the sampler shares the declarations but does not need it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["DirichletDiffusionTree", "MatrixLogisticNormal", "ddt_lcm", "item_layout"]

if TYPE_CHECKING:
    from .distributions import DirichletDiffusionTree, MatrixLogisticNormal
    from .items import item_layout
    from .model import ddt_lcm


def __getattr__(name: str) -> Any:
    if name in __all__:
        home = {"item_layout": ".items", "ddt_lcm": ".model"}.get(name, ".distributions")
        return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
