"""The posterior mass of one solution, from draws that stay in it.

The log of a mass is the mean log density of its draws plus their entropy. The mean is at hand. The
entropy of η given the rest is that of Laplace's method, with the information that is missing about
people's classes (Louis 1982) taken to first order: along the ridges of a mixture, the full
determinant overstates it. The other parameters are taken as independent normals, and the tree's
shapes are counted. Only differences between solutions mean anything.
"""

import numpy as np

from ..data.responses import Responses
from ..models.items import Items
from ..models.parameters import Parameters
from ..trees.tree import Tree, covariance
from .classify import state_probabilities, state_profiles
from .draws import Draws

MAX_PEOPLE = 4000
_WORK = 3e8  # multiplications, in determinants of single items


def log_mass(draws: Draws, data: Responses, items: Items, expected: bool = False) -> float:
    """Of relabelled draws (1, S, ...). `expected` ones came from warm-up's expected counts."""
    own, free = draws.at(0), np.tile(np.asarray(items.free).T, draws.pi.shape[-1])
    tree = None if draws.tree is None else Tree(*(x[0] for x in draws.tree))
    complete, missing = _information(own.mean(), data, items)

    # The prior's precision varies with the tree, and the log density with it, draw by draw.
    step = int(len(own.pi) * free.size * free.shape[1] ** 2 // _WORK) + 1
    curvature = complete + _prior_precision(own.at(slice(None, None, step)), tree, step, items)
    curvature = np.where(free[:, :, None] & free[:, None], curvature, np.eye(free.shape[1]))
    log_dets = np.linalg.slogdet(curvature)[1].sum(axis=1)
    total = np.mean(draws.stats["lp"][0, ::step] - log_dets / 2) + _entropy(own, tree, len(free))

    typical = curvature[np.argsort(log_dets)[len(log_dets) // 2]]
    total += _skew(own.mean(), data, np.einsum("jaa->ja", typical - complete) * free)
    if not expected:  # those draws spread only as far as complete data allow, which cancels this
        total += np.einsum("jaa->", np.linalg.solve(typical, missing)) / 2
    return float(total)


def _skew(mean: Parameters, data: Responses, prior: np.ndarray) -> float:
    """The logit of a level seen n times is skewed, with 1/6n more entropy than Laplace gives.

    The `prior`'s precision (J, K L) straightens it.
    """
    item, k = data.category_item, mean.pi.shape[1]
    counts = mean.pi[0, :, None] * mean.theta[0] * (data.power @ (data.codes >= 0))[item]
    precision = prior.reshape(len(prior), k, -1).max(axis=2)[item].T
    return float((counts**2 / (6 * (counts + precision + 1e-6) ** 3))[precision > 0].sum())


def _information(mean: Parameters, data: Responses, items: Items) -> tuple[np.ndarray, np.ndarray]:
    """On each item's η, both (J, K L, K L): that of the complete data, and what is missing."""
    rows = np.arange(0, data.n_people, -(-data.n_people // MAX_PEOPLE))
    power = data.power[rows] * data.power.sum() / max(data.power[rows].sum(), 1e-30)
    chances = state_probabilities(mean, data.answers_of(rows))
    width, n_items = items.free.shape
    contrast = (
        np.eye(width + 1, width)[:, :, None] * items.free if items.basis is None else items.basis
    )
    item = data.category_item
    basis = np.zeros((len(item), n_items, width))  # each level's logit, for a unit of each η
    basis[np.arange(len(item)), item] = items.by_category(contrast.transpose(1, 0, 2)).T

    # A repeated answer tells little of η, so a person's different answers are counted.
    answers = data.indicators(data.recalls[rows]).any(axis=1)
    given, asked = np.tensordot(answers, basis, 1), answers @ np.eye(n_items)[item]
    k = chances.shape[1]
    complete, missing = np.zeros((2, n_items, k, width, k, width))
    overall = np.zeros((n_items, len(rows), k, width))
    profiles = state_profiles(mean, data)[0]
    for c, q in np.ndindex(chances.shape[1:]):
        theta, weight = profiles[c, q], power * chances[:, c, q]
        centre = np.tensordot(theta, basis, 1)
        own = basis.sum(axis=1) - centre[item]
        fisher = np.zeros((n_items, width, width))
        np.add.at(fisher, item, theta[:, None, None] * own[:, :, None] * own[:, None])
        complete[:, c, :, c] += (weight @ asked)[:, None, None] * fisher
        scores = (given - asked[:, :, None] * centre).transpose(1, 0, 2)
        missing[:, c, :, c] += scores.mT * weight @ scores
        overall[:, :, c] += scores * chances[:, c, q, None]
    flat, shape = overall.reshape(n_items, len(rows), -1), (n_items, k * width, k * width)
    return complete.reshape(shape), missing.reshape(shape) - flat.mT * power @ flat


def _prior_precision(draws: Parameters, tree: Tree | None, step: int, items: Items) -> np.ndarray:
    """(S, J, K L, K L) of each item's η, under every `step`th tree."""
    n_draws, k = draws.pi.shape
    cov = np.eye(k)[None] if tree is None else covariance(Tree(*(x[::step] for x in tree)))
    between = np.linalg.inv(cov.astype(float))
    variances = (draws.sigma2 @ items.groups)[:, :, None] * np.ones(len(items.free))
    of_root = np.zeros(1)
    if items.basis is not None:
        summed = between.sum(axis=2, keepdims=True)
        between = between - summed * summed.mT / summed.sum(axis=1, keepdims=True)
        variances = variances * draws.degree_sd[:, items.degree.T] ** 2
        of_root = (k * draws.root_sd[:, items.degree.T, None, None]) ** -2.0
    by_contrast = between[:, None, None] / variances[..., None, None] + of_root
    whole = np.einsum("sjlab,lm->sjalbm", by_contrast, np.eye(len(items.free)))
    return whole.reshape(n_draws, variances.shape[1], k * len(items.free), -1)


def _entropy(draws: Parameters, tree: Tree | None, n_items: int) -> float:
    """Of all but η, on the scales on which the log density has them, and but for a constant."""
    pi = draws.pi if draws.pi_at_centre is None else draws.pi_at_centre
    positive = [pi, draws.sigma2, draws.degree_sd, draws.root_sd, draws.loading_prior]
    total = 0.0
    if tree is not None and tree.n_leaves > 1:
        order = np.argsort(tree.depth, axis=1, kind="stable")
        clades, depths = (
            np.take_along_axis(x, order, 1) for x in (tree.left | tree.right, tree.depth)
        )
        # Each divergence's clade, given the one before it.
        for pair in np.stack([clades[:, :-1], clades[:, 1:]], axis=2).transpose(1, 0, 2):
            total += _shannon(pair) - _shannon(pair[:, 0])
        if np.ptp(depths, axis=0).any():
            positive += [draws.c[:, None], np.diff(depths, axis=1, prepend=0) + 1e-6]
            total -= depths.mean(axis=0).sum()  # the density is of times, 1 − exp(−depth)
    logs = np.log(np.hstack([x for x in positive if x is not None]), dtype=float)
    total += logs.mean(axis=0).sum() + _log_sds(logs)
    for values in draws.habit, draws.effects:
        total += 0 if values is None else _log_sds(values)
    if draws.slope is not None:  # an item's slopes are all multiples of its loading
        total += _log_sds(draws.slope) * n_items / draws.slope.shape[1]
    return total


def _log_sds(draws: np.ndarray) -> float:
    sd = draws.std(axis=0, dtype=float)
    return float(np.log(sd[sd > 1e-12]).sum())


def _shannon(rows: np.ndarray) -> float:
    shares = np.unique(rows, axis=0, return_counts=True)[1] / len(rows)
    return float(-shares @ np.log(shares))
