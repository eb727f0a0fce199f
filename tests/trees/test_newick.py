import dendropy
import numpy as np
import pytest
from synthetic import is_valid, random_trees

from ddtlcm_jax.errors import InputError
from ddtlcm_jax.trees.newick import read_tree, to_dendropy, to_newick
from ddtlcm_jax.trees.tree import covariance

COVARIANCE = [[1, 0.5, 0.25], [0.5, 1, 0.25], [0.25, 0.25, 1]]


def parse(text):
    return dendropy.Tree.get(data=text, schema="newick")


@pytest.mark.parametrize("k", [1, 2, 3, 12, 30])
def test_written_trees_read_back_and_have_the_right_distances(k):
    tree, names = random_trees(np.random.default_rng(k), k, ()), [str(i + 1) for i in range(k)]
    text = to_newick(tree, names)
    for source in (text, to_dendropy(tree, names)):
        found, found_names = read_tree(source, k)
        assert list(found_names) == names
        np.testing.assert_allclose(covariance(found), covariance(tree), atol=1e-6)

    theirs = parse(text)
    assert theirs.is_rooted
    for leaf in theirs.leaf_node_iter():
        assert sum(n.edge.length for n in leaf.ancestor_iter(inclusive=True)) == pytest.approx(1)
    if k > 1:
        first, last = (theirs.taxon_namespace.get_taxon(names[i]) for i in (0, -1))
        distance = theirs.phylogenetic_distance_matrix().distance(first, last)
        assert distance == pytest.approx(2 * (1 - covariance(tree)[0, -1]), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "((1:0.5,2:0.5):0.25,3:0.75):0.25;",
        "(((v1:0.5,v2:0.5)u3:0.25,v3:0.75)u2:0.25)u1;",  # R: the stem is a root with one child
        "(((v1:0.5,v2:0.5)u3:0.25,v3:0.75)u2:0.25)u1:0;",
        "(v10:0.75,(v2:0.5,v1:0.5):0.25);",  # no stem
        "[&R] ((a_1:5e-1, 'a_2':.5)0.93:2.5E-01,\r\n b:0.75):0.25",
    ],
)
def test_each_way_of_writing_a_tree_is_read(text, tmp_path):
    path = tmp_path / "tree (1);.nwk"
    path.write_text(text, encoding="utf-8-sig")
    for source in (text, path, str(path), parse(text.removesuffix(";") + ";")):
        np.testing.assert_allclose(covariance(read_tree(source, 3)[0]), COVARIANCE)


def test_polytomies_and_rounded_lengths():
    star, _ = read_tree("(a:0.6,b:0.6,c:0.6,d:0.6):0.4;")
    assert is_valid(star)
    np.testing.assert_allclose(covariance(star), 0.4 + 0.6 * np.eye(4))
    thirds, _ = read_tree("((a:0.33,b:0.33):0.33,c:0.67):0.33;")
    np.testing.assert_allclose(covariance(thirds)[0], [1, 2 / 3, 1 / 3], atol=0.01)


def test_users_names_stay_text():
    names = ["it's", "a_b", "a b", "(x,y):1;", "[&U]", "米饭", '"q"', "1e5", "''", " pad ", "a\\b"]
    tree = random_trees(np.random.default_rng(0), len(names), ())
    text = to_newick(tree, names, np.full(len(names) - 1, 0.5))
    for theirs in (parse(text), to_dendropy(tree, names)):
        assert sorted(leaf.taxon.label for leaf in theirs.leaf_node_iter()) == sorted(names)
    assert sorted(read_tree(text)[1]) == sorted(names)


def test_support_labels_the_inner_nodes():
    tree, names = read_tree("((1:0.5,2:0.5):0.25,3:0.75):0.25;")
    support = np.array([1, 0.8])
    assert to_newick(tree, names, support) == "[&R] ((1:0.5,2:0.5)0.800:0.25,3:0.75)1.000:0.25;"
    assert [node.support for node in to_dendropy(tree, names, support).internal_nodes()] == [1, 0.8]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("(a:1,b:1);", "2 leaves, but there are 3 classes"),
        ("((a,b),c);", "has no length"),
        ("((a:.5,b:.5):-.1,c:.4):.6;", "length -0.1"),
        ("((a:.5,b:.5):nan,c:.4):.6;", "length nan"),
        ("((a:.5,b:.3):.25,c:.75):.25;", "'b' lies at depth 0.8"),
        ("((a:2,b:2):1,c:3):1;", "Divide every branch length by 4"),
        ("((a:0,b:0):.5,c:.5):.5;", "distance 0"),
        ("((a:.5,a:.5):.25,c:.75);", "two leaves named 'a'"),
        ("((a:.5,:.5):.25,c:.75);", "no name"),
        ("((a:.5,b:.5):.25,c:.75;", "not Newick"),
        ("(" * 5000, "not Newick"),
        ("(a:1,b:1,c:1);(a:1,b:1,c:1);", "2 trees"),
        ("absent.nwk", "absent.nwk cannot be read"),
        (3, "of type int"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_trees_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_tree(source, 3)
