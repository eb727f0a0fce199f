"""The maximum clade credibility tree (Heled and Bouckaert 2013)."""

import numpy as np

from .traces import monotone, root_first
from .tree import Tree


def mcc_tree(trace: Tree) -> tuple[Tree, np.ndarray]:
    """Summarise trees with fields (S, K − 1); also return the support (K − 1,) of each clade.

    A clade's support is the share of the trees that hold it. The topology is the sampled one with
    the greatest product of supports. Each divergence is at its median time in the trees that hold
    its clade, but no earlier than its parent: medians over different trees can cross.
    """
    clades = np.asarray(trace.left | trace.right)
    _, index, counts = np.unique(clades, return_inverse=True, return_counts=True)
    # Sorted, so that rounding in the sum does not depend on the order of a tree's divergences.
    scores = np.sort(np.log(counts)[index.reshape(clades.shape)]).sum(axis=1)
    best = root_first(Tree(*(field[scores.argmax()] for field in trace)))

    gaps = np.exp(-np.asarray(trace.depth, np.float64))  # 1 − t
    gaps_by_clade = [gaps[clades == clade] for clade in best.left | best.right]
    depth = -np.log([np.median(sampled) for sampled in gaps_by_clade])
    support = np.array([len(sampled) / len(clades) for sampled in gaps_by_clade])
    return monotone(best._replace(depth=depth)), support
