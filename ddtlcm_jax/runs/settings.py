"""A fit's options, checked without importing JAX."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..data import Responses, check_classes
from ..errors import InputError, check_choice, whole_number
from ..models.options import DIVERGENCES, Priors
from ..trees.newick import read_tree, to_newick
from ..trees.tree import MAX_LEAVES, Tree
from .start import Start, read_start

MAX_CHAINS = 10_000
MAX_SWEEPS = 1_000_000_000  # sweeps are numbered in an int32
MAX_VALUES = 4_000_000_000  # chains × draws × classes × categories: 16 GB


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """Everything but the data that decides a fit's draws. `fit` documents each."""

    n_classes: int
    seed: int = 0
    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    thin: int | None = None
    max_sweeps: int = 100_000
    sampler: str = "fast"
    tree: Any = "learned"  # becomes "fixed" if a tree is given
    variance: str = "group"
    divergence: str = "linear"
    priors: Priors = field(default_factory=Priors)
    start: Any = None
    fixed_tree: Tree | None = field(default=None, init=False)
    newick: str | None = field(default=None, init=False)

    @classmethod
    def of(cls, n_classes: int, options: Mapping[str, Any]) -> "Settings":
        """From a user's keywords, where None means the default."""
        known = [f.name for f in fields(cls) if f.init and f.name != "n_classes"]
        for name in options.keys() - known:
            near = get_close_matches(name, known, 1)
            fix = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(known)}."
            raise InputError(
                f"{name} is not an option of the fit. {fix} Options for reading the data, "
                "such as id, missing and weights, go to read_responses."
            )
        return cls(n_classes=n_classes, **{k: v for k, v in options.items() if v is not None})

    def __post_init__(self) -> None:
        for name, least, most in [
            ("n_classes", 1, MAX_LEAVES),
            ("seed", 0, 2**63 - 1),
            ("chains", 1, MAX_CHAINS),
            ("draws", 1, MAX_SWEEPS),
            ("warmup", 0, MAX_SWEEPS),
            ("thin", 1, MAX_SWEEPS),
            ("max_sweeps", 1, MAX_SWEEPS),
        ]:
            value = getattr(self, name)
            if value is not None or name not in ("draws", "warmup", "thin"):
                object.__setattr__(self, name, whole_number(name, value, least, most))
        if (self.draws or 1) * (self.thin or 1) > MAX_SWEEPS:
            raise InputError(f"draws × thin is over the limit of {MAX_SWEEPS:,}. Ask for fewer.")
        if self.draws is None and (self.thin or 1) > self.max_sweeps:
            raise InputError(f"thin is {self.thin}, more than max_sweeps. Give a smaller one.")
        check_choice("sampler", self.sampler, ("fast", "paper"))
        check_choice("variance", self.variance, ("group", "shared"))
        check_choice("divergence", self.divergence, DIVERGENCES)
        if not isinstance(self.priors, Priors):
            raise InputError(f"priors is {self.priors!r}. Give Priors(sigma2_shape=..., ...).")
        if not (isinstance(self.tree, str) and self.tree in ("learned", "independent")):
            tree, names = read_tree(self.tree, self.n_classes)
            object.__setattr__(self, "tree", "fixed")
            object.__setattr__(self, "fixed_tree", tree)
            object.__setattr__(self, "newick", to_newick(tree, names))

    def check(self, data: Responses) -> Start:
        """Refuse what does not suit these data, and read the starting values against them."""
        check_classes(data, self.n_classes)
        if self.sampler == "paper" and data.weights is not None:
            raise InputError("The paper's sampler takes no survey weights. Use the fast sampler.")
        values = self.chains * (self.draws or 400) * self.n_classes * int(data.n_levels.sum())
        if values > MAX_VALUES:
            raise InputError(
                f"The draws would take {4 * values / 1e9:,.0f} GB; the limit is "
                f"{4 * MAX_VALUES / 1e9:.0f} GB. Ask for fewer chains or draws."
            )
        n_variances = 1 if self.variance == "shared" else len(data.groups)
        start = read_start(self.start, data, self.n_classes, n_variances, self.priors)
        if self.tree != "learned":
            start.pop("tree", None)  # the method's own tree stands
        return start

    def describe(self) -> dict[str, Any]:
        """As JSON, without the starting values."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        del plain["start"]
        return plain | {"priors": asdict(self.priors), "fixed_tree": self.newick}


def identity(data: Responses, settings: Settings, name: str | None = None) -> dict[str, Any]:
    """JSON that two fits share only if their results are the same."""
    start = settings.check(data)
    described = data.items, data.levels, data.baseline, data.groups, data.ids.tolist()
    return settings.describe() | {
        "name": name,
        "data": digest(json.dumps(described), data.codes, data.membership, data.weights),
        "start": digest(*(part for pair in sorted(start.items()) for part in pair)),
    }


def fingerprint(data: Responses, settings: Settings, name: str | None = None) -> str:
    return digest(json.dumps(identity(data, settings, name), sort_keys=True))


def digest(*parts: Any) -> str:
    """A hash of text and arrays."""
    total = hashlib.sha256()
    for part in parts:
        plain = part is None or isinstance(part, str)
        total.update(ascii(part).encode() if plain else np.ascontiguousarray(part).tobytes())
    return total.hexdigest()[:32]
