"""Results of every shape that the figures and the report must take, each made once."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib.text import Text
from synthetic import assembled, synthetic_result, with_people

from ddtlcm_jax import Fit
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.options import Choosing
from ddtlcm_jax.report.figures import draw
from ddtlcm_jax.report.page import inline
from ddtlcm_jax.report.page.html import render
from ddtlcm_jax.survey.design import Design

AWKWARD = (
    "$5 to $10",
    r"$\frac{a$",
    "<b>fish</b> & chips",
    "_private",
    "</script><i>",
    "{{ 7*7 }}",
    "say \"no\" 'twice'",
    "Ψωμί и молоко",
)
LONG = "Artificially sweetened flavoured milk beverage powder with non-fat dry milk"


def small(*args, **options):
    return synthetic_result(*args, **{"chains": 2, "draws": 60} | options)


def with_data(result, **fields):
    return replace(result, data=replace(result.data, **fields))


def with_run(result, **fields):
    return replace(result, run=replace(result.run, **fields))


def diagnosed(result):
    """With the diagnostics that its draws deserve."""
    return assembled(result.draws, result.data, result.run)


def with_selection(result, counts=(2, 3, 4, 5), variances=("group",)):
    table = pd.DataFrame(
        [(k, v) for k in counts for v in variances], columns=["classes", "variance"]
    )
    k, shared = table["classes"], table["variance"] == "shared"
    table["cv"] = -1400.0 - 9 * (k - result.n_classes) ** 2 - 3 * shared
    table["cv_diff"] = table["cv"] - table["cv"].max()
    table["cv_diff_se"] = np.sqrt(-table["cv_diff"])
    for name in ("lppd", "loo"):
        table[name] = table["cv"] + 4 * k
    for name in ("aic", "bic", "abic", "dic1", "dic2", "waic1", "waic2"):
        table[name] = -2 * table["cv"] + k
    table["entropy"], table["smallest_class"] = np.where(k > 1, 1 - 0.05 * k, np.nan), 0.7 / k
    table["converged"], table["identifiable"] = k < 5, True
    table["chosen"] = (k == result.n_classes) & ~shared
    how = Choosing(rule="one-se", folds=5, repeats=1)
    return with_run(replace(result, selection=table), selection=how)


def with_trait(result):
    slope = np.random.default_rng(0).normal(0.1, 0.2, result.draws.theta[:, :, 0].shape)
    slope[..., 0] -= 1  # the first item's loading stands out
    draws = replace(result.draws, centre=result.draws.theta, slope=slope.astype(np.float32))
    return replace(result, draws=draws)


def surveyed():
    """Twenty clusters, each of people in one class: the design effect is large."""
    result = small(draws=150, separation=3.0)
    cluster = np.argsort(np.argsort(result.draws.z[0, -1], kind="stable")) // 10
    data = replace(with_people(result.data, cluster=cluster), design=Design((20,)))
    return replace(result, data=data)


def people(result):
    """The items beside other columns, of which age and illness depend on the class."""
    rng, data, first = np.random.default_rng(0), result.data, result.draws.z[0, -1] == 0
    columns = zip(data.items, data.levels, data.codes.T, strict=True)
    return pd.DataFrame({item: np.take(levels, codes) for item, levels, codes in columns}).assign(
        age=rng.normal(45 + 8 * first, 9),
        sex=rng.choice(["=f", "<m>"], data.n_people),
        ill=rng.binomial(1, 0.25 + 0.3 * first),
    )


def awkward():
    result = with_data(
        small(100, (2, 2, 2, 2, 3, 3, 2, 2)),
        items=AWKWARD,
        labels=AWKWARD,
        levels=(("<no>", "$y$"),) * 4 + (("_a", "$b$", "<c>"),) * 2 + (("<no>", "$y$"),) * 2,
        groups=("_g $1$", "<u>g2</u>", "A & B"),
        source="<s>diet</s>.csv",
        notes=("<em>9</em> looks like a missing code.",),
    )
    result = with_run(result, command="ddtlcm fit '<s>diet</s>.csv'")
    return name_classes(result, ["_Prudent $1$", "<q>Western</q>", "R&D"])


def crowded():
    names = tuple(f"{LONG} {j}" for j in range(200))
    result = small(120, (2,) * 200, 10, n_groups=14, separation=0.7)
    groups = tuple(f"Foods of the kind that is numbered {g}" for g in range(14))
    result = with_data(result, items=names, labels=names, groups=groups)
    return name_classes(result, [f"A pattern with a rather long name, {k}" for k in range(10)])


def late_tree():
    """Weakly separated classes, whose divergences all come close to time 1."""
    result = small(150, (2,) * 12, 8, tree="fixed")
    tree = result.draws.tree._replace(depth=2 + 2 * result.draws.tree.depth)
    result = replace(result, draws=replace(result.draws, tree=tree))
    return with_run(result, model=replace(result.run.model, tree="learned"))


def rival_modes():
    result = small(chains=4, draws=100)
    theta, loglik = result.draws.theta.copy(), result.draws.stats["loglik"].copy()
    theta[2, :, 0, :6] = theta[2, :, 0, :6][:, [1, 0, 3, 2, 5, 4]]
    loglik[2] -= 10
    draws = replace(result.draws, theta=theta, stats=result.draws.stats | {"loglik": loglik})
    return diagnosed(replace(result, draws=draws))


CASES = {
    "plain": lambda: small(draws=150),
    "one class": lambda: small(100, (2,) * 4, 1),
    "two classes": lambda: small(100, (3, 2, 2, 3), 2, n_groups=1),
    "fixed tree": lambda: small(n_classes=4, tree="fixed", variance="shared"),
    "independent": lambda: small(tree="independent", weighted=True),
    "stacked": lambda: small(150, (4,) * 28, 4, n_groups=7, missing=0.1, n_unanswered=3),
    "constant and empty items": lambda: small(100, (2, 1, 0, 5, 2, 2)),
    "nothing varies": lambda: small(20, (1, 1), 2),
    "selected": lambda: with_selection(small(), (1, 2, 3, 4, 5), ("group", "shared")),
    "one chain": lambda: diagnosed(small(chains=1)),
    "many chains": lambda: diagnosed(small(50, chains=16, draws=10)),
    "three draws": lambda: diagnosed(small(draws=3)),
    "one draw": lambda: diagnosed(small(chains=1, draws=1)),
    "rival modes": rival_modes,
    "survey": surveyed,
    "late tree": late_tree,
    "awkward": awkward,
    "crowded": crowded,
}


@cache
def case(name):
    return CASES[name]()


def only_figures(*kinds):
    """Within this, a page leaves out its other figures, which take matplotlib seconds."""
    pictures = inline.pictures

    def some(result, name, kind, **options):
        blank = [inline.Picture("", 0, "")]
        return pictures(result, name, kind, **options) if kind in kinds else blank

    return patch.object(inline, "pictures", some)


def undrawn(result, tables=()):
    with only_figures():
        return render(result, tables)


def main_axes(result, kind, **options):
    return draw(result, kind, **options).axes[0]


def names(labels):
    return [label.get_text() for label in labels]


def texts(figure):
    """But for the caption."""
    shown = (x for ax in figure.axes for x in ax.findobj(Text) if x.get_visible())
    return [text for text in names(shown) if text]


def corners(boxes):
    """(n, 4, 2) of a collection of rectangles: (x0, y0), (x1, y0), (x1, y1) and (x0, y1)."""
    return np.array([path.vertices[:4] for path in boxes.get_paths()])


@cache
def study(name):
    """Its tables of characteristics, of membership and of an outcome."""
    fit, rows = Fit(case(name)), people(case(name))
    return (
        fit.describe(rows, ["age", "sex"]),
        fit.membership_effects(rows, "age + C(sex)"),
        fit.outcome(rows, "ill", "age"),
    )
