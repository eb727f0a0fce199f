"""The sampler, as a BlackJAX algorithm.

Read `kernel.py` first: it lists the blocks of a sweep, each of which has a file in `blocks/`. They
move a `State` so as to keep a `Target`, whose densities are in `density.py`. Shapes are written in
the letters of `models/declarations.py`.
"""

from .kernel import Info, ddt_gibbs
from .state import State
from .target import posterior

__all__ = ["Info", "State", "ddt_gibbs", "posterior"]
