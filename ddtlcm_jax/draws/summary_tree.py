"""The one tree that stands for a fit."""

import numpy as np

from ..trees.mcc import mcc_tree
from ..trees.traces import root_first
from ..trees.tree import Tree, covariance
from .result import Result, cached


@cached
def summary_tree(result: Result) -> tuple[Tree, np.ndarray | None]:
    """The tree over the classes, root first; and (K − 1,) each clade's support, if it was learned.

    A learned tree is summarised by the maximum clade credibility tree, as in the paper. Independent
    classes have none, so their mean profiles are clustered.
    """
    draws, model = result.pooled, result.run.model
    if draws.tree is None:
        profiles = draws.theta[0].mean(axis=0, dtype=np.float64)
        return single_linkage(profiles, model.priors.min_gap), None
    trees = _take(draws.tree, 0)  # (S′, K − 1)
    if model.tree == "fixed" and result.n_classes > 1:
        return _commonest_labelling(trees), None
    return mcc_tree(trees)


def single_linkage(profiles: np.ndarray, min_gap: float) -> Tree:
    """Cluster profiles (K, D) by Euclidean distance.

    Clades that join at the distance h diverge where 1 − t = h / (the greatest h), or at `min_gap`.
    So the first divergence is at time 0.
    """
    n_classes = len(profiles)
    if n_classes == 1:
        return Tree(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist

    joins = linkage(pdist(profiles), method="single")
    sides = joins[:, :2].astype(int)  # (K − 1, 2) leaves from 0, and then earlier joins from K
    distances = joins[:, 2]

    clades = [1 << leaf for leaf in range(n_classes)]  # as bit sets, in that numbering
    for a, b in sides:
        clades.append(clades[a] | clades[b])
    left, right = np.array(clades, np.int32)[sides.T]

    time_left = np.maximum(distances / (distances.max() or 1.0), min_gap)  # 1 − t
    return root_first(Tree(left, right, depth=np.log(1 / time_left)))


def _commonest_labelling(trees: Tree) -> Tree:
    """The draws (S′, K − 1) of a fixed tree differ only in which class sits at which leaf."""
    # Σ tells labellings apart, and ignores how a polytomy happens to be resolved.
    upper_triangles = covariance(trees)[:, *np.triu_indices(trees.n_leaves, 1)]
    _, first_draw, counts = np.unique(
        upper_triangles, axis=0, return_index=True, return_counts=True
    )
    return root_first(_take(trees, first_draw[counts.argmax()]))


def _take(trees: Tree, index: int) -> Tree:
    """Index a batch of trees along its first axis."""
    return Tree(*(field[index] for field in trees))
