"""Data sets with a known truth: what to draw, and what to take as given."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..data import read_ids
from ..errors import InputError, check_choice, whole_number
from ..options import DIVERGENCES, MAX_CLASSES, Divergence, PathLike, Priors
from ..survey.people import People
from ..survey.responses import Responses
from ..trees.newick import read_tree, to_newick
from ..trees.tree import covariance
from . import arguments, from_model, sampling
from .study import read_study
from .truth import Simulation

if TYPE_CHECKING:
    import dendropy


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
    priors = Priors() if priors is None else priors
    if not isinstance(priors, Priors):
        raise InputError(f"priors is {priors!r}. Give a ddtlcm_jax.Priors(...).")
    check_choice("divergence", divergence, DIVERGENCES)
    arguments.check_missing(missing)
    tree_is_drawn = tree is None and profiles is None
    arguments.check_c(c, tree_is_drawn)
    streams = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1)).spawn(6)
    for_tree, for_sigma2, for_theta, for_pi, for_people, for_answers = streams

    # What is given.
    theta = None if profiles is None else arguments.numbers("profiles", profiles, ndim=2)
    pi = None if prevalence is None else arguments.numbers("prevalence", prevalence, ndim=1)
    z = None if classes is None else arguments.whole_numbers("classes", classes, 1, MAX_CLASSES) - 1
    independent = isinstance(tree, str) and tree == "independent"
    true_tree = None if tree is None or independent else read_tree(tree)[0]
    n_classes = arguments.count_classes(n_classes, true_tree, pi, theta, z)
    items = arguments.read_questionnaire(groups, levels, theta)
    n_people = arguments.count_people(n_people, z, items.n_items)
    study = read_study(
        items.n_items,
        strata=strata,
        clusters=clusters,
        icc=icc,
        weight_ratio=weight_ratio,
        loadings=loadings,
        recalls=recalls,
        habit=habit,
    )
    if z is not None and not study.is_plain:
        raise InputError(
            "A design, a trait or recalls draw each person's class. Leave out classes."
        )
    sigma2 = None if variances is None else arguments.read_variances(variances, len(items.groups))

    # The parameters that are not.
    if pi is None:
        pi = for_pi.dirichlet(np.full(n_classes, priors.pi_concentration))
    pi = arguments.exact_prevalence(pi)
    if tree_is_drawn:
        c, true_tree = from_model.draw_c_and_tree(for_tree, n_classes, c, divergence, priors)
    tree_cov = np.eye(n_classes) if independent else None
    newick = None
    if true_tree is not None:
        tree_cov = covariance(true_tree)
        newick = to_newick(true_tree, [str(k + 1) for k in range(n_classes)])
    if theta is None:
        assert tree_cov is not None
        if sigma2 is None:
            sigma2 = from_model.draw_variances(for_sigma2, len(items.groups), priors)
        theta = from_model.draw_profiles(for_theta, tree_cov, sigma2[items.group], items.n_levels)
    else:
        theta = arguments.exact_profiles(theta, items.n_levels)

    # The people, and their answers.
    by_item = from_model.by_item(theta, items.n_levels)
    if z is None:  # a study draws them again, but each seed's survey follows on from this draw
        z = for_people.choice(n_classes, n_people, p=pi)
    if study.is_plain:
        codes = from_model.draw_answers(for_answers, by_item, z, missing)
        data = _responses(items, codes[:, None])
    else:
        sample = sampling.draw_sample(for_people, n_people, by_item, pi, study)
        z = sample.classes
        codes = _with_gaps(for_answers, sample.codes, missing)
        data = sampling.with_design(_responses(items, codes), sample, study)
    if study.loadings is not None:
        theta = sampling.over_trait(by_item, study.loadings)
    return Simulation(data, theta, pi, z + 1, sigma2, c, newick, tree_cov)


def _with_gaps(rng: np.random.Generator, codes: np.ndarray, missing: float) -> np.ndarray:
    """Empty cells of `codes` (N, R, J). As in all responses, an item's answers then come first."""
    empty = rng.random(codes.shape) < missing
    answers_first = np.argsort(empty, axis=1, stable=True)
    return np.take_along_axis(np.where(empty, -1, codes), answers_first, axis=1)


def _responses(items: arguments.Questionnaire, codes: np.ndarray) -> Responses:
    """Of a simple sample, from each recall's answers (N, R, J)."""
    n_people, n_recalls, n_items = codes.shape
    names = tuple(f"item{j + 1}" for j in range(n_items))
    return Responses(
        codes=codes[:, 0],
        later=codes[:, 1:] if n_recalls > 1 else None,
        items=names,
        labels=names,
        levels=tuple(tuple(map(str, range(size))) for size in items.n_levels),
        baseline=tuple((items.n_levels - 1).tolist()),
        groups=items.groups,
        membership=items.group[:, None] == np.arange(len(items.groups)),
        people=People(read_ids(None, np.arange(n_people))),
        source="simulated data",
    )
