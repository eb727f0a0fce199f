"""The priors."""

import math
from dataclasses import asdict, dataclass
from numbers import Real

from ..errors import InputError

DIVERGENCES = ("linear", "quadratic")  # c/(1 − t) and c/(1 − t)²


@dataclass(frozen=True, kw_only=True)
class Priors:
    """σ² ~ InvGamma(shape, scale), c ~ Gamma(shape, rate), π ~ Dirichlet(concentration).

    The joint prior of c and the tree is restricted to divergences with 1 − t ≥ `min_gap`.
    The defaults are the paper's.
    """

    sigma2_shape: float = 2.0
    sigma2_scale: float = 2.0
    c_shape: float = 1.0
    c_rate: float = 1.0
    pi_concentration: float = 5.0
    min_gap: float = 1e-4

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise InputError(f"The prior's {name} is {value!r}. Give one positive number.")
            object.__setattr__(self, name, float(value))
        if not 1e-6 <= self.min_gap <= 0.1:
            raise InputError(f"The prior's min_gap is {self.min_gap}. Give from 1e-6 to 0.1.")

    @property
    def max_depth(self) -> float:
        return -math.log(self.min_gap)
