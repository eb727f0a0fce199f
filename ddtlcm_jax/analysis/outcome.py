"""What belonging to a class does to an outcome, adjusted for confounders and for any trait.

`regressions` has the method. Here its estimates become a table, with their tests.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import InputError
from ..survey.regression import Regression
from ..wording import quote, quoted
from .regressions.answers_used import evidence_for, on_uneven_copies
from .regressions.contrasts import Key, estimates_of, rows_of
from .regressions.membership_model import NOBODY
from .regressions.outcome_model import WEAK_PRIOR_SD, OutcomeModel, curve_times, is_complete
from .regressions.pooling import Pooled
from .regressions.sample import Sample
from .regressions.variances import errors_of
from .separation import FEW_PEOPLE
from .tables import table
from .tables.labels import CLASS
from .tables.outcome import Outcome

# A ratio of means whose logarithm is this doubtful has a denominator that may be 0.
MEANINGLESS_RATIO = 2 * WEAK_PRIOR_SD


def regress_outcome(
    result: Result,
    copies: Sequence[Regression],
    name: str,
    reference: int = 0,
    pairwise: bool = False,
) -> Outcome:
    """Standardised means, their differences and ratios, and the coefficients.

    There is one copy of the data, or several imputed ones. Classes are compared with the
    `reference`, from 0, and if `pairwise` with each other too. What the user should know is in the
    frame's `attrs["notes"]`.
    """
    first = copies[0]
    assert first.family is not None
    confounders = [*first.names, *([first.across.name] if first.across else [])]
    variables = _variables(first, name)
    evidence, notes = evidence_for(result, first.data, is_complete(first), variables, confounders)
    samples = [Sample(given.data, is_complete(given) & evidence.informs_on) for given in copies]
    for given, sample in zip(copies, samples, strict=True):
        _check_variation(given, sample, name)
    notes += on_uneven_copies(samples)

    times = curve_times(first, samples[0])
    models = [OutcomeModel(evidence, given, reference, times) for given in copies]
    for model in models:
        notes += _on_thin_classes(result, model, name)

    estimates = []
    errors = errors_of(evidence, [(model.membership, model.model) for model in models])
    for model, its_errors in zip(models, errors, strict=True):
        margins = model.margins(its_errors)
        rows = rows_of(margins, model.terms, first.family, pairwise)
        estimates.append(estimates_of(rows, margins))
    keys = [row.key for row in rows]
    sample = samples[0]
    pooled = Pooled(estimates, _degrees_of_freedom(models[0], keys))

    frame = _frame(result, models[0], keys, pooled, name)
    notes += _on_infinite_coefficients(models[0], frame)
    notes += _blank_thin_levels(models[0], frame)
    frame.attrs = {
        "outcome": name,
        "family": first.family,
        "people": sample.n_people,
        **_tests(keys, pooled, first),
        "imputations": len(copies) if len(copies) > 1 else 0,
        "notes": list(dict.fromkeys([*first.notes, *notes])),
    }
    if first.family in ("binary", "survival"):
        frame.attrs["events"] = int(first.data.people.count @ (sample.used & (first.y == 1)))
    if first.across is not None:
        frame.attrs["across"] = first.across.name
    return Outcome(result, frame, table.Sample.of(first.data, sample.n_people))


def _variables(given: Regression, name: str) -> dict[str, np.ndarray]:
    """Every column of the regression, by a name that the user would know."""
    assert given.y is not None
    variables = dict(zip(given.names, given.x.T, strict=True))
    if given.across is not None:
        variables[given.across.name] = given.across.codes
    if not given.levels:
        return variables | {name: given.y}
    return variables | {f"{name}={level}": given.y == c for c, level in enumerate(given.levels)}


def _check_variation(given: Regression, sample: Sample, name: str) -> None:
    """Refuse a subgroup, or a whole sample, in which nothing can be compared."""
    assert given.y is not None
    parts = {"the people": sample}
    if given.across is not None:
        for code, level in enumerate(given.across.levels):
            inside = sample.used & (given.across.codes == code)
            parts[f"the people whose {given.across.name} is {level},"] = Sample(given.data, inside)

    for who, part in parts.items():
        values = np.unique(given.y[part.used])
        if given.family == "survival":
            lacks_some = 1 not in values
        else:
            lacks_some = len(values) < max(len(given.levels), 2)
        if lacks_some:
            raise InputError(
                f"Among {who} who have every variable and an answer to the fit's items, "
                f"{quote(name)} has no events, or lacks some of its values. Select more people, "
                "or merge levels."
            )
        if part.is_one_cluster:
            raise InputError(
                f"Among {who} who have every variable, all are in one cluster of the design, so "
                "no standard error can be found. Merge that level with another."
            )


def _degrees_of_freedom(model: OutcomeModel, keys: list[Key]) -> np.ndarray:
    """(M,) a subgroup's rows have those of the clusters that it is in."""
    subgroups = range(model.terms.n_subgroups)
    freedom = {subgroup: model.subgroup(subgroup).degrees_of_freedom for subgroup in subgroups}
    of_all = model.sample.degrees_of_freedom
    return np.array([of_all if key.subgroup is None else freedom[key.subgroup] for key in keys])


def _blank_thin_levels(model: OutcomeModel, frame: pd.DataFrame) -> list[str]:
    """A level of one person is fitted exactly, so its residuals would claim certainty."""
    thin = model.terms.thin(model.sample, FEW_PEOPLE)
    if not thin:
        return []
    is_thin = (frame["kind"] == "coefficient") & frame["term"].isin(thin)
    frame.loc[is_thin, ["sd", "lower", "upper", "p_value"]] = np.nan
    few = f"under {FEW_PEOPLE} people"
    return [f"The coefficients of {quoted(thin)} rest on {few}, and have no interval."]


def _on_thin_classes(result: Result, model: OutcomeModel, name: str) -> list[str]:
    """Notes on classes that say little of the outcome. One that says nothing is refused."""
    across = model.given.across

    def called(subgroup: int, k: int) -> str:
        where = "" if across is None else f", where {across.name} is {across.levels[subgroup]},"
        return f"Class {result.class_names[k]}{where}"

    members = model.members
    lost = [(subgroup, k) for subgroup, k in np.argwhere(members < NOBODY)]
    if model.given.family == "continuous":
        lost += model.doubtful
    if lost:
        raise InputError(
            f"{called(*lost[0])} has nobody among these rows, or cannot be told from another "
            "class. Select more people, or fit fewer classes."
        )

    notes = [
        f"{called(*place)} has too few people with each value of {quote(name)}, or is too like "
        "another class. The comparison rests in part on a weak prior, under which ratios between "
        "classes lie from 1/50 to 50."
        for place in model.doubtful
    ]
    notes += [
        f"{called(*place)} has under {FEW_PEOPLE} people, so its intervals may be too narrow."
        for place in np.argwhere(members < FEW_PEOPLE).tolist()
    ]
    return notes


def _on_infinite_coefficients(model: OutcomeModel, frame: pd.DataFrame) -> list[str]:
    """People whose outcome a confounder decides tell nothing of the classes, and do no harm."""
    given = model.given
    assert given.y is not None
    empty = frame.loc[(frame["kind"] == "coefficient") & frame["mean"].isna(), "term"].unique()
    if not len(empty):
        return []

    n_values = len(given.levels) or 2
    levels = []
    for factor in (*given.factors, *filter(None, [given.across])):
        for code, level in enumerate(factor.levels):
            values = np.unique(given.y[model.sample.used & (factor.codes == code)])
            no_events = values.tolist() == [0]
            lacks_a_value = given.family in ("binary", "categorical") and len(values) < n_values
            if len(values) and (no_events or lacks_a_value):
                levels.append(f"{factor.name} = {level}")

    cause = "The confounders, or the trait, decide the outcome of some people"
    if levels:
        where = quoted(dict.fromkeys(levels))
        cause = f"There are no events, or some outcome never occurs, where {where}"
    return [
        f"{cause}. So the coefficients of {quoted(empty)} are infinite, and are left empty. The "
        "comparison of the classes is not affected."
    ]


def _tests(keys: list[Key], pooled: Pooled, given: Regression) -> dict[str, dict]:
    """That the classes differ anywhere; and that they differ more in some subgroups than others."""
    identity = np.eye(len(keys))
    n_subgroups = 1 if given.across is None else len(given.across.levels)
    of_classes = np.array(
        [
            identity[[key.term == CLASS and key.subgroup == subgroup for key in keys]]
            for subgroup in range(n_subgroups)
        ]
    )  # (G, effects, M)
    tests = {"test": pooled.test(of_classes.reshape(-1, len(keys)))._asdict()}
    if given.across is not None:
        against_first = (of_classes[1:] - of_classes[0]).reshape(-1, len(keys))
        tests["interaction"] = pooled.test(against_first)._asdict()
    return tests


def _frame(
    result: Result, model: OutcomeModel, keys: list[Key], pooled: Pooled, name: str
) -> pd.DataFrame:
    """Each row taken back from its scale. Further columns say which it is, where that is needed."""
    labels = result.class_labels
    nullable = pd.array(labels).dtype  # a confounder's row has no class

    def classes(numbers: list[int | None]) -> pd.api.extensions.ExtensionArray:
        return pd.array([None if k is None else labels[k] for k in numbers], nullable)

    def back(values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array([key.scale.back(x) for key, x in zip(keys, values, strict=True)])

    mean = back(pooled.values)
    lower, upper = map(back, pooled.bounds())
    slopes = np.array([key.scale.slope(x) for key, x in zip(keys, mean, strict=True)])
    is_contrast = np.array([key.against is not None or key.term is not None for key in keys])
    frame = pd.DataFrame(
        {
            "kind": [key.kind for key in keys],
            "class": classes([key.latent_class for key in keys]),
            "term": [key.term or name for key in keys],
            "mean": mean,
            "sd": np.where(np.isnan(mean), np.nan, pooled.sd / slopes),
            "lower": lower,
            "upper": upper,
            "p_value": np.where(is_contrast, pooled.p_values(), np.nan),
            "reference": classes([key.against for key in keys]),
        }
    )

    given = model.given
    if given.family not in ("continuous", "survival"):
        # A difference and a ratio test one thing, and with few events the ratio does it better.
        kinds = frame["kind"]
        frame.loc[kinds == "difference", "p_value"] = frame["p_value"][kinds == "ratio"].to_numpy()
    if given.across is not None:
        levels = given.across.levels
        frame["across"] = [None if x.subgroup is None else levels[x.subgroup] for x in keys]
    if given.levels:
        frame["level"] = [given.levels[key.column] for key in keys]
    if given.family == "survival":
        frame["time"] = [model.times[x.column] if x.kind == "survival" else np.nan for x in keys]

    if given.family == "continuous":  # a measure that can be 0 or negative has no ratio
        is_ratio = frame["kind"] == "ratio"
        meaningless = ~(pooled.sd < MEANINGLESS_RATIO) | np.isnan(mean)
        if (is_ratio & meaningless).any():
            frame = frame[~is_ratio].reset_index(drop=True)
    return frame
