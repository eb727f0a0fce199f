"""Find the different solutions that chains have settled on, or move between."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.responses import Responses
from ..models.parameters import unflatten
from . import classify
from .draws import Draws
from .relabel import relabel, reorder
from .solutions import VALLEY, Place, Ruler, Visit, match

LEAST_DRAWS, MAX_DRAWS = 15, 400  # a chain: too few to place it, and enough
SHORT = 200  # draws; a shorter chain has seen only part of the spread, so gaps must be larger
MAX_PEOPLE = 2000

DISAGREEMENT = 1.05  # an R-hat above this is more than a lack of precision
STRETCH = 40  # draws: the shortest part of a chain that is placed by itself
STRETCHES = 64  # over all chains
LEAST_MASS = 0.002  # for a rival to be listed: far under 5%, as masses are only estimates
SAME_CLASS = 0.1  # the most by which a response probability differs
LEAST_SHARE = 0.05  # of the stretches, for a solution to be worth reporting


def group_chains(draws: Draws, data: Responses) -> list[list[int]]:
    """The chains in groups that agree, the best-fitting first. A merely short run is one group."""
    n_chains, n_draws, _ = draws.pi.shape
    loglik = draws.stats["loglik"].mean(axis=1, dtype=np.float64)
    finite = np.isfinite(loglik).all() and np.isfinite(draws.theta.sum() + draws.pi.sum())
    if n_chains == 1 or n_draws < LEAST_DRAWS or not finite:
        return [list(range(n_chains))]

    thinned = draws.map(lambda x: x[:, :: -(-n_draws // MAX_DRAWS)])
    visits = [Visit.of(_alone(thinned, [chain], data)) for chain in range(n_chains)]
    chain_of = {visit.place: chain for chain, visit in enumerate(visits)}
    ruler = Ruler(data, VALLEY * np.sqrt(max(1, SHORT / n_draws)))
    groups = [[chain_of[v.place] for v in own.visits] for own in ruler.group(visits)]
    return sorted(map(sorted, groups), key=lambda group: -loglik[group].mean())


def separate(draws: Draws, groups: list[list[int]], data: Responses) -> Draws:
    """Relabel each group against a pivot of its own, then line the others up with the first.

    A pivot from another mode would not do. If it joins two of this mode's classes it cannot tell
    them apart, and would shuffle them from draw to draw.
    """
    parts = [_alone(draws, group, data) for group in groups]
    profiles = [part.theta.mean(axis=(0, 1)) for part in parts]
    parts = [reorder(p, match(profiles[0], own)) for p, own in zip(parts, profiles, strict=True)]
    place = np.argsort(np.concatenate(groups))
    joined = {name: np.concatenate([p.flat()[name] for p in parts])[place] for name in draws.flat()}
    return replace(draws, **unflatten(joined), z=None)


def listed(places: list[Place], groups: list[list[int]], data: Responses) -> list[dict[str, Any]]:
    """The `modes` of diagnostics.json: the summarised solution and its rivals, if it has any.

    The first places are those of the `groups` of chains. No chain ended in the rest.
    """
    ended = groups + [[]] * (len(places) - len(groups))
    found = [
        {"chains": chains, "summarised": place is places[0], **_against(places[0], place)}
        | {"mass": mass, **_differences(places[0], place, data)}
        for place, mass, chains in zip(places, masses(places), ended, strict=True)
        if chains or place.met or mass >= LEAST_MASS
    ]
    return found if len(found) > 1 else []


def masses(places: list[Place]) -> list[float]:
    """Their shares of the posterior, were there no others."""
    odds = np.exp([x.log_mass - max(own.log_mass for own in places) for x in places])
    return (odds / odds.sum()).tolist()


def stable_classes(draws: Draws, chains: list[int]) -> list[int]:
    """The classes, from 1, whose profiles are alike in every half of every chain."""
    reference = draws.theta[chains].mean(axis=(0, 1), dtype=float)
    if draws.theta.shape[1] < 2 or not np.isfinite(draws.theta).all():
        return []
    halves = [x.mean(axis=0) for chain in draws.theta for x in np.array_split(chain, 2)]
    gaps = [np.abs(own[match(reference, own)] - reference).max(axis=1) for own in halves]
    return (1 + np.flatnonzero(np.max(gaps, axis=0) <= SAME_CLASS)).tolist()


def _against(first: Place, place: Place) -> dict[str, Any]:
    order = match(first.theta, place.theta)
    return {
        "loglik": place.loglik,
        "loglik_gap": first.loglik - place.loglik,
        "prevalence": place.pi[order].tolist(),
        "largest_difference": float(np.abs(place.theta[order] - first.theta).max()),
    }


def _differences(first: Place, place: Place, data: Responses) -> dict[str, Any]:
    """Its profiles, class for class with the first's; and where they differ."""
    theta = place.theta[match(first.theta, place.theta)]
    gaps = np.abs(theta - first.theta)
    k, d = np.unravel_index(gaps.argmax(), gaps.shape)
    return {
        "differing_classes": (1 + np.flatnonzero(gaps.max(axis=1) > SAME_CLASS)).tolist(),
        "largest_at": dict(
            zip(("class", "item", "level"), (int(k) + 1, *data.categories[d]), strict=True)
        ),
        "profiles": theta.astype(float).round(4).tolist(),
    }


def visited(draws: Draws, data: Responses) -> list[dict[str, Any]]:
    """The `visited` of diagnostics.json: solutions that chains move between, if there are several.

    Such chains fall into no groups, but stretches of them do.
    """
    n_chains, n_draws, _ = draws.pi.shape
    each = min(n_draws // STRETCH, max(2, STRETCHES // n_chains))
    if each < 2:
        return []
    step = -(-n_draws // (each * SHORT))
    length = n_draws // step // each
    stretches = draws.map(
        lambda x: x[:, ::step][:, : each * length].reshape(n_chains * each, length, *x.shape[2:])
    )
    groups = group_chains(stretches, data)
    common = [group for group in groups if len(group) >= max(2, LEAST_SHARE * n_chains * each)]
    if len(common) < 2:
        return []
    rare = [group for group in groups if group not in common]
    apart = separate(stretches, common + rare, data)
    places = [Place.of(apart.pool(group)) for group in common]
    visits = [np.bincount(np.array(group) // each, minlength=n_chains) for group in common]
    return [
        _against(places[0], place) | {"share_by_chain": (own / each).tolist()}
        for place, own in zip(places, visits, strict=True)
    ]


def _alone(draws: Draws, chains: list[int], data: Responses) -> Draws:
    """Some chains, relabelled among themselves by each person's most probable class."""
    part = draws.map(lambda x: x[chains])
    rows = slice(None, None, -(-data.n_people // MAX_PEOPLE))
    sample = data.answers_of(rows)
    z = np.empty((*part.pi.shape[:2], sample.n_people), np.int8)
    for chain in range(len(chains)):
        for batch, chunk in classify.batches(part.at(chain), sample):
            z[chain, batch, chunk.rows] = chunk.probabilities.argmax(axis=1)
    return relabel(replace(part, z=z))
