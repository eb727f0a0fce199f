"""The one tree that stands for a fit."""

import numpy as np

from ..trees.mcc import mcc_tree
from ..trees.traces import root_first
from ..trees.tree import Tree, covariance
from .result import Result, cached


@cached
def summary_tree(result: Result) -> tuple[Tree, np.ndarray | None]:
    """The tree over the classes, root first, and each clade's support if the tree was learned."""
    trace = _trace(result)
    if trace is None:
        profiles = result.pooled.theta[0].mean(axis=0, dtype=np.float64)
        return single_linkage(profiles, result.run["priors"]["min_gap"]), None
    if result.run["tree"] == "fixed" and result.n_classes > 1:
        return _commonest_labelling(trace), None
    return mcc_tree(trace)


def single_linkage(profiles: np.ndarray, min_gap: float) -> Tree:
    """Cluster profiles (K, D) by Euclidean distance, scaled so that the last join is at time 0."""
    if len(profiles) == 1:
        return Tree(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist

    joins = linkage(pdist(profiles), method="single")
    sides, heights = joins[:, :2].astype(int), joins[:, 2]
    clades = [1 << leaf for leaf in range(len(profiles))]
    for a, b in sides:
        clades.append(clades[a] | clades[b])
    left, right = np.array(clades, np.int32)[sides.T]
    gaps = np.maximum(heights / (heights.max() or 1.0), min_gap)
    return root_first(Tree(left, right, np.log(1 / gaps)))


def _trace(result: Result) -> Tree | None:
    tree = result.pooled.tree
    return None if tree is None else Tree(*(field[0] for field in tree))


def _commonest_labelling(trace: Tree) -> Tree:
    """The draws of a fixed tree differ only in which class sits at which leaf."""
    # Σ tells labellings apart, and ignores how a polytomy happens to be resolved.
    rows = covariance(trace)[:, *np.triu_indices(trace.n_leaves, 1)]
    _, first, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
    return root_first(Tree(*(field[first[counts.argmax()]] for field in trace)))
