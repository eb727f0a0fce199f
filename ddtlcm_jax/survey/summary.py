"""What was read, in a few lines that let a user catch a misreading before the fit."""

from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from ..options import Rows, wording
from ..wording import describe_where, listing, plural
from .design import degrees_of_freedom
from .recipe import Recipe

if TYPE_CHECKING:
    from .responses import Responses

_LEVEL_SETS, _CUTS = 6, 12  # shown
_WIDTH = 88  # of a line beside its heading


def headline(data: "Responses") -> str:
    people = plural(int(data.people.count.sum()), "person", "people")
    rows = "" if data.people.frequency is None else f" ({plural(data.n_people, 'row')})"
    return (
        f"{people}{rows}, {plural(len(data.items), 'item')} in {plural(len(data.groups), 'group')}"
    )


def design_in_words(data: "Responses") -> str:
    """Such as "60 clusters in 30 strata; 30 degrees of freedom"."""
    return f"{design_units(data)}; {plural(degrees_of_freedom(data.people), 'degree')} of freedom"


def design_units(data: "Responses") -> str:
    design, people = data.design, data.people
    assert design is not None
    if design.method:
        method = wording(Rows, {"replicate_method": design.method})["replicate_method"]
        units = f"{len(design.scales):,} replicate weights, by {method}"
    else:
        units = "no clusters" if people.cluster is None else f"{sum(design.sizes):,} clusters"
        if people.stratum is not None:
            units += f" in {plural(len(design.sizes), 'stratum', 'strata')}"
    return units


def summarise(data: "Responses") -> str:
    recipe = Recipe.from_json(data.reading)
    rows = {
        "Selected": _selected(data, recipe),
        "Groups": _groups(data),
        "Levels": _levels(data),
        "Cut": _cuts(data, recipe),
        "Recalls": _recalls(data),
        "Blank": [f"means no in {listing(recipe.checkboxes)}"] if recipe.checkboxes else [],
        "Missing": _missing(data, recipe),
        "Id": [recipe.roles["id"]] if "id" in recipe.roles else [],
        "Weights": _weights(data, recipe),
        "Design": [design_in_words(data)] if data.design else [],
        "Terms": [listing((name for name, *_ in data.terms), 12)],
        "Left out": [listing(data.left_out, 20) or "no column"],
    }
    lines = [f"Read {headline(data)}" + (f" from {data.source}" if data.source else "")]
    for heading, texts in rows.items():
        short = (line for text in texts for line in wrap(text, _WIDTH, break_on_hyphens=False))
        lines += [f"  {'' if i else heading:<9} {text}" for i, text in enumerate(short)]
    return "\n".join(lines)


def _selected(data: "Responses", recipe: Recipe) -> list[str]:
    if not recipe.where or recipe.n_rows is None:
        return []
    unit = "people" if "occasion" in recipe.roles else "rows"
    return [f"{data.n_people:,} of {recipe.n_rows:,} {unit}, with {describe_where(recipe.where)}"]


def _groups(data: "Responses") -> list[str]:
    if len(data.groups) == 1:
        return []
    sizes = zip(data.groups, data.membership.sum(axis=0), strict=True)
    lines = [listing((f"{group} ({size})" for group, size in sizes), 12)]
    if several := [data.items[j] for j in np.flatnonzero(data.membership.sum(axis=1) > 1)]:
        lines.append(f"in several groups: {listing(several)}")
    return lines


def _levels(data: "Responses") -> list[str]:
    by_levels: dict[tuple[str, ...], list[str]] = {}
    for item, levels in zip(data.items, data.levels, strict=True):
        if item not in data.cut:
            by_levels.setdefault(levels, []).append(item)
    commonest = sorted(by_levels.items(), key=lambda pair: -len(pair[1]))
    lines = [
        f"{listing(levels, 10, ' | ') or '(no answers)'}  in "
        + (listing(items) if len(items) <= 4 else plural(len(items), "item"))
        for levels, items in commonest[:_LEVEL_SETS]
    ]
    if rest := [item for _, items in commonest[_LEVEL_SETS:] for item in items]:
        lines.append(f"other levels in {listing(rest)}")
    return lines


def _cuts(data: "Responses", recipe: Recipe) -> list[str]:
    from ..data.cuts import PARTS, cuts_of  # SHIM

    if not (cuts := cuts_of(recipe)):
        return []
    how = listing(dict.fromkeys(cut.rule or "given points" for cut in cuts.values()))
    if recipe.per:
        unit = next(iter(cuts.values())).unit
        how += f", per {f'{unit} of ' if unit > 1 else ''}{listing(dict.fromkeys(recipe.per))}"
    points = [f"{listing([item])} {' | '.join(cut.shown)}" for item, cut in cuts.items()]
    if len(points) > _CUTS:
        points[_CUTS:] = [f"and {len(points) - _CUTS:,} more"]
    lines = [f"{plural(len(cuts), 'item')} by {how}, at:", points[0]]
    for text in points[1:]:  # an item's points stay on one line
        both = f"{lines[-1]}; {text}"
        lines[-1:] = [both] if len(both) <= _WIDTH else [lines[-1], text]

    recalls = data.recalls

    def is_rare(item: str) -> bool:
        j = data.items.index(item)
        counts = np.bincount(recalls[:, :, j].ravel() + 1, minlength=len(data.levels[j]) + 1)[1:]
        return bool(counts.min() < counts.sum() / 100)

    short = [i for i, c in cuts.items() if np.count_nonzero(c.points) < PARTS.get(c.rule, 0) - 1]
    for text, items in (
        ("fewer levels, for ties or few eaters", short),
        ("a level with under 1% of the answers", list(filter(is_rare, cuts))),
    ):
        lines += [f"{text}: {listing(items)}"] if items else []
    return lines


def _recalls(data: "Responses") -> list[str]:
    if data.later is None:
        return []
    given = data.answered + (data.later >= 0).any(axis=2).sum(axis=1)
    people = np.bincount(given, data.people.count).astype(int).tolist()
    return [
        listing(
            f"{plural(n, 'person', 'people')} with {r}" for r, n in enumerate(people) if r and n
        )
    ]


def _missing(data: "Responses", recipe: Recipe) -> list[str]:
    by_item = (data.codes < 0).sum(axis=0)
    lines = ["no cell"]
    if total := int(by_item.sum()):
        worst = int(by_item.argmax())
        lines = [
            f"{plural(total, 'cell')} ({total / data.codes.size:.1%}), "
            f"most in {data.items[worst]} ({by_item[worst]:,})"
        ]
    if silent := int((~data.answered).sum()):
        lines.append(f"{plural(silent, 'person', 'people')} with no answers")
    own = [f"{name}={code}" for name, codes in recipe.missing_by_column.items() for code in codes]
    if codes := [*recipe.missing, *own]:
        lines.append(f"codes read as missing: {listing(codes, 12)}")
    return lines


def _weights(data: "Responses", recipe: Recipe) -> list[str]:
    if data.weights is None or not data.n_people:
        return []
    w, name = data.weights, recipe.roles.get("weights", "given")
    return [
        f"{name}, from {w.min():.3g} to {w.max():.3g} times their mean; "
        f"effective sample size {data.people.count.sum() / data.people.kish:,.0f}"
    ]
