"""Data sets with a known truth: what to draw, and what to take as given."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..data import read_ids
from ..errors import InputError, check_choice, whole_number
from ..models.generate import MAX_TRIES, draw_profiles, draw_responses, tree_drawer
from ..options import DIVERGENCES, MAX_CLASSES, Divergence, PathLike, Priors
from ..readers.limits import MAX_CELLS, MAX_ITEMS, MAX_LEVELS, MAX_ROWS
from ..survey.people import People
from ..survey.responses import Responses
from ..trees.newick import read_tree, to_newick
from ..trees.traces import root_first
from ..trees.tree import Tree, covariance
from .study import as_sampled, plan
from .surveys import draw_sample, over_trait
from .truth import Simulation

if TYPE_CHECKING:
    import dendropy

_ROUNDING = 0.0101  # how far from 1 the sum of typed probabilities may be


def simulate(
    n_people: int | None = None,
    n_classes: int | None = None,
    *,
    groups: int | Sequence[int] | Mapping[str, int] | None = None,
    levels: int | Sequence[int] = 2,
    tree: "PathLike | dendropy.Tree | None" = None,
    c: float | None = None,
    variances: ArrayLike | None = None,
    prevalence: ArrayLike | None = None,
    profiles: ArrayLike | None = None,
    classes: ArrayLike | None = None,
    missing: float = 0.0,
    strata: int = 1,
    clusters: int | None = None,
    icc: float = 0.0,
    weight_ratio: float = 1.0,
    loadings: ArrayLike | None = None,
    recalls: int = 1,
    habit: float = 0.0,
    divergence: Divergence = "linear",
    priors: Priors | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate a survey. Whatever is not given is drawn from the prior.

    Arguments that imply different numbers of people or classes are refused. Probabilities that sum
    to within 0.01 of 1 are rescaled.

    Parameters
    ----------
    n_people
        By default 500, or as many as `classes` has.
    n_classes
        By default 3, or as many as `tree`, `prevalence`, `profiles` or `classes` has. At most 30.
    groups
        How many items each group has, as a list or by name. By default three groups of 10; or one
        group, if `levels` or `profiles` says how many items there are.
    levels
        How many levels the items have: one number, or one an item. They are named from 0, and the
        last is the baseline.
    tree
        Newick text, a Newick file or a DendroPy tree; or "independent". Every leaf lies at depth 1.
        Leaves become classes 1 to K in the natural order of their names.
    c
        The divergence parameter of a tree that is drawn.
    variances
        σ²: one number, or one a group.
    prevalence
        One probability a class.
    profiles
        One row a class, and one column for each level of each item. For items of two levels, one
        column an item will do: the probability of a 1. No tree or variance is then drawn, and any
        that is given is only recorded as the truth.
    classes
        Each person's class, from 1.
    missing
        The chance that a cell is empty.
    strata, clusters, icc
        A survey's strata, and the clusters in each. Two people of a cluster have the correlation
        `icc` in their class, and in each answer given their class.
    weight_ratio
        The largest possible weight over the smallest. People are sampled with chances that depend
        on their class and on their first answer, so an unweighted fit is biased.
    loadings
        Of a trait within classes: one number, or one an item. `profiles` are then those at a trait
        of 0, and the truth has them with the trait averaged out.
    recalls, habit
        How many times each person answers, and the chance that a second answer repeats the first
        rather than being drawn afresh.
    divergence
        c/(1 − t) is "linear", and c/(1 − t)² is "quadratic".
    priors
        The priors to draw from; by default the paper's.
    seed
        Each part has its own stream, so changing `n_people` or `missing` keeps the profiles.

    Returns
    -------
    A `Simulation`: the responses as `data`, with the truth.

    Examples
    --------
    >>> ddt.simulate(300, profiles=[[0.9, 0.8, 0.2], [0.2, 0.3, 0.7]], prevalence=[0.6, 0.4])
    <Simulation: N=300, J=3, K=2>
    """
    given = dict(locals())
    priors = Priors() if priors is None else priors
    _check_options(priors, divergence, missing, c, tree is None and profiles is None)
    streams = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1)).spawn(6)
    for_tree, for_sigma2, for_theta, for_pi, for_z, for_y = streams

    theta = None if profiles is None else _numbers("profiles", profiles, 2)
    pi = None if prevalence is None else _numbers("prevalence", prevalence, 1)
    z = None if classes is None else _counts("classes", classes, 1, MAX_CLASSES) - 1
    independent = isinstance(tree, str) and tree == "independent"
    shape = None if tree is None or independent else read_tree(tree)[0]
    k = _agreed(
        ("n_classes", "classes", 3 if z is None else int(z.max()) + 1, MAX_CLASSES),
        n_classes=n_classes,
        tree=None if shape is None else shape.n_leaves,
        prevalence=None if pi is None else len(pi),
        profiles=None if theta is None else len(theta),
    )
    n = _agreed(
        ("n_people", "people", 500, MAX_ROWS),
        n_people=n_people,
        classes=None if z is None else len(z),
    )
    if z is not None and z.max() >= k:
        raise InputError(f"classes holds {z.max() + 1}. Number the {k} classes from 1 to {k}.")
    names, group, n_levels = _layout(groups, levels, theta)
    if n * len(group) > MAX_CELLS:
        raise InputError(
            f"{n:,} people by {len(group):,} items is past the limit of {MAX_CELLS:,} cells. "
            "Ask for fewer."
        )
    study = plan(given, len(group))
    sigma2 = None if variances is None else _variances(variances, len(names))
    if pi is None:
        pi = for_pi.dirichlet(np.full(k, priors.pi_concentration))
    pi = _probabilities("prevalence", pi[None], np.array([k]))[0]

    if theta is None and shape is None and not independent:
        c, shape = _draw_tree(for_tree, k, c, divergence, priors)
    tree_cov = np.eye(k) if independent else None if shape is None else covariance(shape)
    if theta is None:
        assert tree_cov is not None
        if sigma2 is None:
            sigma2 = priors.sigma2_scale / for_sigma2.gamma(priors.sigma2_shape, size=len(names))
        theta = draw_profiles(for_theta, tree_cov, sigma2[group], n_levels)
    else:
        theta = _profiles(theta, n_levels)
    z = for_z.choice(k, n, p=pi) if z is None else z

    items = tuple(f"item{j + 1}" for j in range(len(group)))
    data = Responses(
        codes=draw_responses(for_y, theta, n_levels, z, missing),
        items=items,
        labels=items,
        levels=tuple(tuple(map(str, range(size))) for size in n_levels),
        baseline=tuple((n_levels - 1).tolist()),
        groups=names,
        membership=group[:, None] == np.arange(len(names)),
        people=People(read_ids(None, np.arange(n))),
        source="simulated data",
    )
    if study is not None:
        by_item = np.split(theta, n_levels.cumsum()[:-1], axis=1)
        sample = draw_sample(for_z, n, by_item, pi, study)
        sample.codes[for_y.random(sample.codes.shape) < missing] = -1
        data, z = as_sampled(data, sample, study, given), sample.z
        theta = theta if study.loadings is None else over_trait(by_item, study.loadings)
    newick = None if shape is None else to_newick(shape, [str(i + 1) for i in range(k)])
    return Simulation(data, theta, pi, z + 1, sigma2, c, newick, tree_cov)


def _draw_tree(
    rng: np.random.Generator, k: int, c: float | None, divergence: Any, priors: Priors
) -> tuple[float, Tree]:
    draw = tree_drawer(k, divergence, priors)
    value, tree = draw(int(rng.integers(2**31)), None if c is None else float(c))
    if np.isnan(value):
        raise InputError(
            f"{'The prior of c is' if c is None else f'c is {c},'} too small: none of "
            f"{MAX_TRIES:,} trees parted all {k} classes by time 1 − {priors.min_gap:g}. "
            "Give a larger c, or a tree."
        )
    tree = root_first(tree._replace(depth=np.asarray(tree.depth, np.float64)))
    return float(value if c is None else c), tree


def _check_options(priors: Any, divergence: Any, missing: Any, c: Any, draws_tree: bool) -> None:
    if not isinstance(priors, Priors):
        raise InputError(f"priors is {priors!r}. Give a ddtlcm_jax.Priors(...).")
    check_choice("divergence", divergence, DIVERGENCES)
    if not isinstance(missing, Real) or not 0 <= float(missing) < 1:
        raise InputError(f"missing is {missing!r}. Give a share of the cells, from 0 to under 1.")
    if c is not None and not (isinstance(c, Real) and 0 < float(c) < 1e6):
        raise InputError(f"c is {c!r}. Give one positive number, under a million.")
    if c is not None and not draws_tree:
        raise InputError("c shapes a tree that is drawn. Leave it out with tree or profiles.")


def _layout(
    groups: Any, levels: Any, theta: np.ndarray | None
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """The groups' names, and each item's group and number of levels."""
    n_levels = _counts("levels", levels, 2, MAX_LEVELS)
    if groups is None and len(n_levels) > 1:
        groups = len(n_levels)
    elif groups is None and theta is not None:
        groups = max(1, theta.shape[1] // (1 if n_levels[0] == 2 else int(n_levels[0])))
    elif groups is None:
        groups = (10, 10, 10)
    named = isinstance(groups, Mapping)
    sizes = _counts("groups", list(groups.values()) if named else groups, 1, MAX_ITEMS)
    names = tuple(map(str, groups)) if named else tuple(f"group{g + 1}" for g in range(len(sizes)))
    n_items = whole_number("The number of items", int(sizes.sum()), 1, MAX_ITEMS)
    if len(n_levels) not in (1, n_items):
        raise InputError(
            f"levels has {len(n_levels)} numbers, but groups has {n_items} items. "
            "Give one number, or one an item."
        )
    return names, np.arange(len(sizes)).repeat(sizes), np.broadcast_to(n_levels, n_items)


def _variances(given: Any, n_groups: int) -> np.ndarray:
    sigma2 = _numbers("variances", given, 1)
    if len(sigma2) not in (1, n_groups) or not sigma2.all():
        raise InputError(
            f"variances is {sigma2.tolist()}. Give one positive number, or one for each of "
            f"the {n_groups} groups."
        )
    return np.resize(sigma2, n_groups)


def _profiles(theta: np.ndarray, n_levels: np.ndarray) -> np.ndarray:
    if theta.shape[1] == len(n_levels) and np.all(n_levels == 2):
        if theta.max() > 1:
            raise InputError(f"profiles holds {theta.max():g}. Give probabilities, from 0 to 1.")
        return np.stack([1 - theta, theta], axis=-1).reshape(len(theta), -1)
    if theta.shape[1] != n_levels.sum():
        raise InputError(
            f"profiles has {theta.shape[1]} columns, but the {len(n_levels)} items have "
            f"{n_levels.sum()} levels in all. Give one column a level, or mend groups and levels."
        )
    return _probabilities("profiles", theta, n_levels)


def _probabilities(name: str, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Make each run of `sizes` columns sum to 1 exactly, if it nearly does."""
    totals = np.add.reduceat(rows, np.cumsum(sizes) - sizes, axis=1)
    for row, run in np.argwhere(np.abs(totals - 1) > _ROUNDING)[:1]:
        place = f" for class {row + 1}, item {run + 1}" if name == "profiles" else ""
        raise InputError(f"{name} sums to {totals[row, run]:g}{place}. Make it sum to 1.")
    return rows / totals.repeat(sizes, axis=1)


def _agreed(quantity: tuple[str, str, int, int], **sizes: int | None) -> int:
    """The size that all the given arguments imply. `quantity` is (name, noun, default, limit)."""
    name, noun, default, limit = quantity
    given = {
        source: whole_number(name if source == name else f"The number of {noun}", size, 1, limit)
        for source, size in sizes.items()
        if size is not None
    }
    if len(set(given.values())) > 1:
        claims = ", ".join(f"{source} gives {size}" for source, size in given.items())
        raise InputError(f"The number of {noun} is in doubt: {claims}. Make them agree.")
    return next(iter(given.values()), default)


def _counts(name: str, given: Any, low: int, high: int) -> np.ndarray:
    values = _numbers(name, given, 1)
    for value in values[(values % 1 != 0) | (values < low) | (values > high)][:1]:
        raise InputError(f"{name} holds {value:g}. Give whole numbers from {low} to {high:,}.")
    return values.astype(int)


def _numbers(name: str, given: Any, ndim: int) -> np.ndarray:
    wanted = "a number or a list of numbers" if ndim == 1 else "a table of numbers, a row a class"
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read ({error}). Give {wanted}.") from error
    if values.ndim != ndim or not values.size:
        raise InputError(f"{name} has shape {values.shape}. Give {wanted}.")
    for value in values[~(np.isfinite(values) & (values >= 0))][:1]:
        raise InputError(f"{name} holds {value:g}. Give finite numbers, none of them negative.")
    return values
