"""Array trees to and from Newick and DendroPy."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..options import MAX_CLASSES
from .traces import monotone, root_first
from .tree import Tree

if TYPE_CHECKING:
    import dendropy

# By judgement: how far a leaf may lie from depth 1, as lengths are often typed to two decimals.
ROUNDING = 0.0101
EXAMPLE = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"


class _Nodes(NamedTuple):
    """A tree's divergences, by their clades."""

    sides: dict[int, tuple[int, int]]
    gap: dict[int, float]  # 1 − t
    support: dict[int, float]  # empty if it is not known

    @classmethod
    def of(cls, tree: Tree, support: np.ndarray | None) -> "_Nodes":
        left, right, depth = map(np.asarray, tree)
        clades = (left | right).tolist()
        sides = zip(left.tolist(), right.tolist(), strict=True)
        gaps = np.exp(-depth.astype(np.float64)).tolist()
        return cls(
            dict(zip(clades, sides, strict=True)),
            dict(zip(clades, gaps, strict=True)),
            {} if support is None else dict(zip(clades, map(float, support), strict=True)),
        )

    def length(self, clade: int, parent_gap: float) -> float:
        """Of the branch above a clade. A leaf is at time 1."""
        return parent_gap - self.gap.get(clade, 0.0)

    def label(self, clade: int) -> str | None:
        return f"{self.support[clade]:.3f}" if self.support else None


def to_newick(tree: Tree, names: Sequence[str], support: np.ndarray | None = None) -> str:
    """Rooted Newick. The stem is the root's branch, and clade support labels the inner nodes."""
    nodes = _Nodes.of(tree, support)

    def write(clade: int, parent_gap: float) -> str:
        if clade in nodes.sides:
            left, right = (write(side, nodes.gap[clade]) for side in nodes.sides[clade])
            text = f"({left},{right}){nodes.label(clade) or ''}"
        else:
            text = _quote(names[clade.bit_length() - 1])
        return f"{text}:{nodes.length(clade, parent_gap):.12g}"

    return f"[&R] {write(2**tree.n_leaves - 1, 1.0)};"


def to_dendropy(
    tree: Tree, names: Sequence[str], support: np.ndarray | None = None
) -> "dendropy.Tree":
    """As `to_newick`. Inner nodes also get a `support` attribute, which may be None."""
    import dendropy

    nodes = _Nodes.of(tree, support)
    taxa = [dendropy.Taxon(name) for name in names]

    def build(clade: int, parent_gap: float) -> dendropy.Node:
        node = dendropy.Node(edge_length=nodes.length(clade, parent_gap))
        if clade in nodes.sides:
            node.set_child_nodes([build(side, nodes.gap[clade]) for side in nodes.sides[clade]])
            node.support = nodes.support.get(clade)  # type: ignore[attr-defined]
            node.label = nodes.label(clade)
        else:
            node.taxon = taxa[clade.bit_length() - 1]
        return node

    return dendropy.Tree(
        seed_node=build(2**tree.n_leaves - 1, 1.0),
        taxon_namespace=dendropy.TaxonNamespace(taxa, is_case_sensitive=True),
        is_rooted=True,
    )


def read_tree(
    source: "str | os.PathLike[str] | dendropy.Tree", n_leaves: int | None = None
) -> tuple[Tree, tuple[str, ...]]:
    """Read a tree from Newick text, a Newick file or DendroPy; also return its leaves' names.

    Every leaf must lie at depth 1. The stem may be the root's branch, a root with one child (as R
    writes it), or absent, when it is whatever brings the leaves to depth 1. A node with more than
    two children becomes several divergences at one time. Leaves are numbered in the natural order
    of their names: v2 comes before v10.
    """
    root, place = _parse(source)
    names = _leaf_names(root, place, n_leaves)
    _check_lengths(root, place)

    divergences = []  # each one's two sides, and its depth
    clade: dict[dendropy.Node, int] = {}
    to_leaves: dict[dendropy.Node, np.ndarray] = {}  # the distances to the leaves below
    for node in root.postorder_iter():
        if node.is_leaf():
            clade[node], to_leaves[node] = 1 << names.index(_name(node)), np.zeros(1)
            continue
        children = node.child_nodes()
        to_leaves[node] = np.concatenate([to_leaves[x] + x.edge.length for x in children])
        gap = min(to_leaves[node].mean(), 1.0)
        clade[node] = clade[children[0]]
        for child in children[1:]:
            if gap == 0:
                raise InputError(
                    f"{place}: leaf {_name(child.leaf_nodes()[0])!r} is at distance 0 from "
                    "another, which makes them one class. Give their branches a positive length."
                )
            divergences.append((clade[node], clade[child], -np.log(gap)))
            clade[node] |= clade[child]

    left, right, depth = np.array(divergences, np.float64).reshape(-1, 3).T
    return monotone(root_first(Tree(left.astype(np.int32), right.astype(np.int32), depth))), names


def _quote(name: str) -> str:
    # Underscores need quotes too: Newick reads a bare one as a space.
    return name if re.fullmatch(r"[A-Za-z0-9.]+", name) else "'" + name.replace("'", "''") + "'"


def _parse(source: object) -> "tuple[dendropy.Node, str]":
    """The root node, and what to call the source in a message."""
    import dendropy

    if isinstance(source, dendropy.Tree):
        return source.seed_node, "The tree"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The tree is of type {type(source).__name__}. Give Newick text such as {EXAMPLE} "
            "or a file of it, or a dendropy.Tree."
        )
    text, place = _newick_text(source)
    try:
        trees = dendropy.TreeList.get(
            data=text.strip().removesuffix(";") + ";",
            schema="newick",
            preserve_underscores=True,
            suppress_leaf_node_taxa=True,
        )
    except (dendropy.utility.error.DataParseError, ValueError, RecursionError) as error:
        raise InputError(f"{place} is not Newick ({error}). Write it like {EXAMPLE}") from error
    if len(trees) != 1:
        raise InputError(f"{place} holds {len(trees)} trees. Give exactly one, like {EXAMPLE}")
    return trees[0].seed_node, place


def _newick_text(source: str | os.PathLike[str]) -> tuple[str, str]:
    """The text itself or that of a file, and what to call it in a message."""
    if isinstance(source, str) and re.search(r"^\s*[(\[]|;", source) and not os.path.isfile(source):
        return source, "The tree"
    place = f"Tree file {os.fspath(source)}"
    try:
        return Path(source).expanduser().read_text(encoding="utf-8-sig"), place
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(
            f"{place} cannot be read: {reason}. Give a file of Newick text such as {EXAMPLE}"
        ) from error


def _name(leaf: "dendropy.Node") -> str:
    name = leaf.label if leaf.taxon is None else leaf.taxon.label
    return "" if name is None else str(name)


def _leaf_names(root: "dendropy.Node", place: str, n_leaves: int | None) -> tuple[str, ...]:
    names = [_name(leaf) for leaf in root.leaf_iter()]
    if n_leaves is not None and len(names) != n_leaves:
        raise InputError(
            f"{place} has {len(names)} leaves, but there are {n_leaves} classes. "
            "Give a tree with one leaf for each class."
        )
    if len(names) > MAX_CLASSES:
        raise InputError(f"{place} has {len(names)} leaves. Give one with at most {MAX_CLASSES}.")
    for name in names:
        if not name or names.count(name) > 1:
            fault = f"two leaves named {name!r}" if name else "a leaf with no name"
            raise InputError(f"{place} has {fault}. Give each leaf its own name, like {EXAMPLE}")

    def natural(name: str) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", name.casefold())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return tuple(sorted(names, key=natural))


def _check_lengths(root: "dendropy.Node", place: str) -> None:
    """Here a node's depth is its distance from time 0, as users of Newick mean it."""
    depths: dict[dendropy.Node | None, float] = {None: 0.0}
    for node in root.preorder_iter():
        length = (node.edge.length or 0.0) if node is root else node.edge.length
        if length is None or not 0 <= length < np.inf:
            names = ", ".join(_name(leaf) for leaf in node.leaf_iter())
            fault = "no length" if length is None else f"length {length:g}"
            raise InputError(
                f"{place}: the branch above {names} has {fault}. "
                f"Give every branch a length of 0 or more, like {EXAMPLE}"
            )
        depths[node] = depths[node.parent_node] + length

    leaves = sorted(root.leaf_iter(), key=depths.__getitem__)
    low, high = depths[leaves[0]], depths[leaves[-1]]
    has_stem = depths[root] > 0 or len(root.child_nodes()) == 1
    if high - low > 2 * ROUNDING * high:
        raise InputError(
            f"{place}: leaf {_name(leaves[0])!r} lies at depth {low:g}, but {_name(leaves[-1])!r} "
            f"at {high:g}. Change the branch lengths so that every leaf lies at depth 1."
        )
    if high > 1 + ROUNDING or (has_stem and low < 1 - ROUNDING):
        fix = f"Divide every branch length by {high:g}" if high else "Give the branches lengths"
        raise InputError(f"{place}: the leaves lie at depth {high:g}, not 1. {fix}.")
