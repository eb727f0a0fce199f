"""The lines of `Responses.summary`, which let a user catch a misreading before the fit.

Each function gives the lines under one heading, or none if there is nothing to say.
"""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np

from ..wording import WIDTH, describe_where, listing, plural
from .people import People
from .recipe import Recipe

_HEADING_WIDTH = 9
_TEXT_WIDTH = WIDTH - _HEADING_WIDTH - 3  # a line is two spaces, a heading, a space, and text

# By judgement, so that the summary fits on a screen.
_MOST_LEVEL_SETS = 6
_MOST_CUTS = 12
_MOST_ITEMS_NAMED = 4  # that share a set of levels


def laid_out(title: str, sections: Mapping[str, Sequence[str]]) -> str:
    """The title, and under it each heading beside the first of its lines."""
    lines = [title]
    for heading, texts in sections.items():
        for text in texts:
            for line in wrap(text, _TEXT_WIDTH, break_on_hyphens=False):
                lines.append(f"  {heading:<{_HEADING_WIDTH}} {line}")
                heading = ""
    return "\n".join(lines)


def selected(n_selected: int, recipe: Recipe) -> list[str]:
    where = recipe.roles.where
    if not where or recipe.n_rows is None:
        return []
    unit = "people" if recipe.summed or "occasion" in recipe.roles.named else "rows"
    return [f"{n_selected:,} of {recipe.n_rows:,} {unit}, with {describe_where(where)}"]


def groups(names: Sequence[str], items: Sequence[str], membership: np.ndarray) -> list[str]:
    """`membership` is (J, G)."""
    if len(names) == 1:
        return []
    sizes = zip(names, membership.sum(axis=0), strict=True)
    lines = [listing((f"{name} ({size})" for name, size in sizes), 12)]
    n_groups = membership.sum(axis=1)
    if in_several := [item for item, n in zip(items, n_groups, strict=True) if n > 1]:
        lines.append(f"in several groups: {listing(in_several)}")
    return lines


def levels(by_item: Mapping[str, tuple[str, ...]]) -> list[str]:
    """The commonest sets of levels, each with the items that have it."""
    sharing: dict[tuple[str, ...], list[str]] = {}
    for item, names in by_item.items():
        sharing.setdefault(names, []).append(item)
    commonest = sorted(sharing, key=lambda names: -len(sharing[names]))

    lines = []
    for names in commonest[:_MOST_LEVEL_SETS]:
        items = sharing[names]
        which = listing(items) if len(items) <= _MOST_ITEMS_NAMED else plural(len(items), "item")
        lines.append(f"{listing(names, 10, ' | ') or '(no answers)'}  in {which}")
    if others := [item for names in commonest[_MOST_LEVEL_SETS:] for item in sharing[names]]:
        lines.append(f"other levels in {listing(others)}")
    return lines


def cuts(items: Sequence[str], answers: np.ndarray, recipe: Recipe) -> list[str]:
    """`answers` is (N, R, J)."""
    if not recipe.cuts:
        return []
    lines = [f"{plural(len(recipe.cuts), 'item')} by {_how_cut(recipe)}, at:", *_points(recipe)]
    if short := [item for item, cut in recipe.cuts.items() if cut.is_short]:
        lines.append(f"fewer levels, for ties or few eaters: {listing(short)}")
    rare = [
        item
        for item, cut in recipe.cuts.items()
        if _has_rare_level(answers[:, :, items.index(item)], len(cut.levels))
    ]
    if rare:
        lines.append(f"a level with under 1% of the answers: {listing(rare)}")
    return lines


def _how_cut(recipe: Recipe) -> str:
    rules = listing(dict.fromkeys(cut.rule or "given points" for cut in recipe.cuts.values()))
    if not recipe.per:
        return rules
    unit = next(iter(recipe.cuts.values())).unit  # all items have the same
    divisors = listing(dict.fromkeys(recipe.per))
    return f"{rules}, per {unit} of {divisors}" if unit > 1 else f"{rules}, per {divisors}"


def _points(recipe: Recipe) -> list[str]:
    """Several items on a line, but no item's points on two."""
    texts = [f"{listing([item])} {' | '.join(cut.shown)}" for item, cut in recipe.cuts.items()]
    if len(texts) > _MOST_CUTS:
        texts = [*texts[:_MOST_CUTS], f"and {len(texts) - _MOST_CUTS:,} more"]
    lines = texts[:1]
    for text in texts[1:]:
        joined = f"{lines[-1]}; {text}"
        if len(joined) <= _TEXT_WIDTH:
            lines[-1] = joined
        else:
            lines.append(text)
    return lines


def _has_rare_level(answers: np.ndarray, n_levels: int) -> bool:
    counts = np.bincount(answers[answers >= 0], minlength=n_levels)
    return bool(counts.min() < counts.sum() / 100)


def recalls(answers: np.ndarray, people: People) -> list[str]:
    """How many people gave each number of recalls. `answers` is (N, R, J)."""
    if answers.shape[1] == 1:
        return []
    n_recalls = (answers >= 0).any(axis=2).sum(axis=1)
    n_people = np.bincount(n_recalls, people.count).astype(int).tolist()
    parts = (f"{plural(n, 'person', 'people')} with {r}" for r, n in enumerate(n_people) if r and n)
    return [listing(parts)]


def summed(recipe: Recipe) -> list[str]:
    if not recipe.summed:
        return []
    foods = f"the foods with {describe_where(recipe.foods)}" if recipe.foods else "the foods"
    within = " and ".join(filter(None, map(recipe.roles.named.get, ("id", "occasion"))))
    return [f"{foods} of each {within}" + ("; an item with no row is 0" if recipe.long else "")]


def checkboxes(recipe: Recipe) -> list[str]:
    return [f"means no in {listing(recipe.checkboxes)}"] if recipe.checkboxes else []


def missing(items: Sequence[str], codes: np.ndarray, recipe: Recipe) -> list[str]:
    """`codes` is (N, J)."""
    empty = codes < 0
    by_item = empty.sum(axis=0)
    if total := int(by_item.sum()):
        worst = int(by_item.argmax())
        lines = [
            f"{plural(total, 'cell')} ({total / codes.size:.1%}), "
            f"most in {items[worst]} ({by_item[worst]:,})"
        ]
    else:
        lines = ["no cell"]
    if n_silent := int(empty.all(axis=1).sum()):
        lines.append(f"{plural(n_silent, 'person', 'people')} with no answers")

    declared = list(recipe.missing)
    for column, column_codes in recipe.missing_by_column.items():
        declared += [f"{column}={code}" for code in column_codes]
    if declared:
        lines.append(f"codes read as missing: {listing(declared, 12)}")
    return lines


def weights(people: People, recipe: Recipe) -> list[str]:
    if people.weights is None or not len(people.weights):
        return []
    column = recipe.roles.named.get("weights", "given")
    effective_size = people.count.sum() / people.kish
    return [
        f"{column}, from {people.weights.min():.3g} to {people.weights.max():.3g} times their "
        f"mean; effective sample size {effective_size:,.0f}"
    ]
