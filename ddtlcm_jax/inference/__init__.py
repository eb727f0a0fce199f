"""The sampler, as a BlackJAX algorithm."""

from .kernel import Info, ddt_gibbs
from .state import State, posterior

__all__ = ["Info", "State", "ddt_gibbs", "posterior"]
