import math
from collections import Counter

import dendropy
import numpy as np
import pytest
from synthetic import is_valid, random_trees, synthetic_result

from ddtlcm_jax.draws.summary_tree import single_linkage, summary_tree
from ddtlcm_jax.trees.mcc import mcc_tree
from ddtlcm_jax.trees.newick import read_tree, to_newick
from ddtlcm_jax.trees.tree import Tree, covariance


def uneven_trace(k, seed, size=81):
    rng = np.random.default_rng([k, seed])
    kinds = random_trees(rng, k, (12,))
    which = rng.choice(12, size, p=rng.dirichlet(np.ones(12)))
    return Tree(kinds.left[which], kinds.right[which], random_trees(rng, k, (size,)).depth)


def stack(newicks):
    return Tree(*map(np.stack, zip(*(read_tree(text)[0] for text in newicks), strict=True)))


def clades(tree):
    return frozenset((tree.left | tree.right).tolist())


def each(trace):
    return [Tree(*fields) for fields in zip(*trace, strict=True)]


@pytest.mark.parametrize("k", [3, 4, 5, 7])
def test_mcc_equals_enumeration_and_dendropy(k):
    names, compared = [f"v{i}" for i in range(k)], 0
    for seed in range(8):
        trace = uneven_trace(k, seed)
        trees = each(trace)
        counts = Counter(clade for tree in trees for clade in clades(tree))
        scores = {clades(tree): math.prod(counts[c] for c in clades(tree)) for tree in trees}
        found, support = mcc_tree(trace)
        assert is_valid(found)
        assert scores[clades(found)] == max(scores.values())
        assert support.tolist() == [counts[c] / 81 for c in found.left | found.right]

        if list(scores.values()).count(scores[clades(found)]) == 1:  # a tie may fall either way
            text = "\n".join(to_newick(tree, names) for tree in trees)
            theirs = dendropy.TreeList.get(data=text, schema="newick")
            best = theirs.maximum_product_of_split_support_tree(include_external_splits=True)
            assert clades(read_tree(best)[0]) == clades(found)
            compared += 1
    assert compared >= 5


def test_mcc_is_not_the_commonest_tree():
    ladder = "(((({}:.1,{}:.1):.1,{}:.2):.1,{}:.3):.1,{}:.4):.6;".format
    rivals = [ladder(*"abcde"), ladder(*"acbde"), ladder(*"bcade")] * 2
    found, support = mcc_tree(stack([ladder(*"edcba")] * 3 + rivals))
    assert {0b00111, 0b01111} < clades(found)
    assert support.tolist() == pytest.approx([1, 6 / 9, 6 / 9, 2 / 9])


def test_times_are_medians_over_the_trees_that_hold_the_clade():
    def tree(pair, other, root, inner):
        return f"(({pair[0]}:{1 - inner},{pair[1]}:{1 - inner}):{inner - root},{other}:{1 - root});"

    trace = [tree("ab", "c", *t) for t in ((0.1, 0.5), (0.2, 0.6), (0.3, 0.99))]
    found, _ = mcc_tree(stack([*trace, tree("ac", "b", 0.7, 0.8)]))
    np.testing.assert_allclose(covariance(found)[0], [1, 0.6, 0.25])

    # Here the root's median, 0.7, is later than the pair's, 0.3.
    trace = [tree("ab", "c", *t) for t in ((0.1, 0.2), (0.1, 0.3), (0.7, 0.8))]
    found, _ = mcc_tree(stack(trace + [tree("ac", "b", 0.8, 0.9)] * 2))
    np.testing.assert_allclose(covariance(found)[0], [1, 0.7, 0.7])


def test_a_fixed_tree_keeps_its_times_and_has_no_support():
    result = synthetic_result(30, (2,) * 4, 4, draws=5, tree="fixed")
    tree, support = summary_tree(result)
    np.testing.assert_array_equal(covariance(tree), covariance(result.draws.tree)[0, 0])
    assert support is None


def test_clustering_joins_the_nearest_profiles_last_in_time():
    tree = single_linkage(np.array([[0.0], [1.0], [0.2], [0.2]]), 1e-4)
    assert is_valid(tree)
    np.testing.assert_allclose(covariance(tree)[2], [0.75, 0, 1, 1 - 1e-4], atol=1e-12)


@pytest.mark.parametrize(
    ("left", "right", "depth"),
    [
        ([3, 1], [4, 2], [2.0, 1.0]),  # a child before its parent
        ([3, 1], [4, 4], [1.0, 2.0]),  # a clade that hangs from nothing
        ([3, 1], [6, 2], [1.0, 2.0]),  # sides that overlap
        ([3, 3], [4, 4], [1.0, 1.0]),
        ([3, 1], [4, 2], [-1.0, 2.0]),
        ([3, 1], [4, 2], [1.0, np.nan]),
        ([3, 1], [4, 2], [1.0, 11.0]),
    ],
)
def test_the_checker_rejects_broken_trees(left, right, depth):
    batch = Tree(np.array([left, [3, 1]]), np.array([right, [4, 2]]), np.array([depth, [1, 2.0]]))
    assert is_valid(batch, max_depth=10).tolist() == [False, True]
