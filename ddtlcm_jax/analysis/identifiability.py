"""Whether the items are enough to identify so many classes."""

from collections.abc import Iterable


def identifiable(n_levels: Iterable[int], n_classes: int) -> bool:
    """Whether the items meet the condition of Allman, Matias and Rhodes (2009, theorem 4).

    They must split into three sets whose numbers of response patterns κ have
    Σ min(κ, K) ≥ 2K + 2. That is sufficient for generic identifiability, but not necessary.

    Each item in turn is put in each of the three sets. The search is exact, and short: splits with
    the same min(κ, K) are one, and 3⌈log₂ K⌉ informative items always suffice.
    """
    if n_classes == 1:
        return True
    splits = {(1, 1, 1)}
    for levels in map(int, n_levels):
        if levels < 2:
            continue
        splits = {
            (min(grown * levels, n_classes), min(others), max(others))
            for a, b, c in splits
            for grown, *others in ((a, b, c), (b, a, c), (c, a, b))
        }
        if max(map(sum, splits)) >= 2 * n_classes + 2:
            return True
    return False
