"""A simulated data set with its truth: writing it out, and scoring a fit against it."""

import csv
import io
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..analysis import scores
from ..draws.classify import class_probabilities
from ..draws.result import spaced_draws
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..files import atomic_path, write_csv
from ..options import PathLike
from ..survey.responses import Responses
from ..trees.tree import covariance

if TYPE_CHECKING:
    from ..api.fit_object import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns: responses, and the truth. A part that played no role is None.

    Attributes
    ----------
    data
        The responses, as `fit` takes them.
    theta
        (K, categories) the profiles: item by item, each in order of level.
    pi
        (K,) the prevalences.
    classes
        (N,) each person's class, from 1.
    sigma2
        (G,) the groups' variances.
    c
        The divergence parameter.
    tree, tree_cov
        The tree as Newick, with the classes' numbers at the leaves; and as Σ (K, K).
    """

    data: Responses
    theta: np.ndarray
    pi: np.ndarray
    classes: np.ndarray
    sigma2: np.ndarray | None
    c: float | None
    tree: str | None
    tree_cov: np.ndarray | None

    def score(self, fit: "Fit") -> scores.Score:
        """How near a fit came to the truth, by the paper's three measures.

        Parameters
        ----------
        fit
            It must have the true number of classes. Items and levels are matched by name, and
            people by id, so a fit to the saved files will do.

        Returns
        -------
        A named tuple of:

        - `rmse`: the root mean squared error of the posterior mean profiles, over every class and
          category. A level that nobody gave counts as estimated at 0.
        - `ari`: the adjusted Rand index of people's most probable classes. 1 is perfect, and 0 is
          chance.
        - `tree_frobenius`: the Frobenius distance between the Σ of `fit.tree` and the true Σ, over
          the whole matrix; NaN if the truth has none.
        - `order`: the fitted class, from 0, that is matched to each true class. The matching
          minimises `rmse`, and serves the tree too.
        """
        result = fit._result
        seen = result.data
        columns = pd.Index(self.data.categories).get_indexer(seen.categories)
        rows = pd.Index(self.data.ids).get_indexer(seen.ids)
        if columns.min() < 0 or rows.min() < 0 or set(seen.items) != set(self.data.items):
            raise InputError(
                "The fit has other items, levels or people than the simulation. "
                "Score a fit to this simulation's data."
            )
        theta = np.zeros((result.n_classes, self.theta.shape[1]))
        theta[:, columns] = result.pooled.theta[0].mean(axis=0, dtype=np.float64)
        classes = class_probabilities(spaced_draws(result, 1000), seen).argmax(axis=1)
        tree_cov = covariance(summary_tree(result)[0])
        return scores.score(theta, classes, tree_cov, self.theta, self.classes[rows], self.tree_cov)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write data.csv and groups.csv, which `ddtlcm fit` reads with `--id id`, and the truth.

        That is true_profiles.csv, true_prevalence.csv and true_classes.csv; and, if there are any,
        true_variances.csv and true_tree.nwk.

        Parameters
        ----------
        folder, overwrite
            Where, and whether earlier files may be replaced.
        """
        folder = Path(folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {folder}: {error.strerror}. Choose another."
            ) from error
        tables = self._tables()
        with ExitStack() as stack:  # no file appears until all are written

            def reserve(name: str) -> Path:
                return stack.enter_context(atomic_path(folder / name, overwrite))

            paths = {name: reserve(name) for name in ("data.csv", *tables)}
            if self.tree is not None:
                reserve("true_tree.nwk").write_text(self.tree + "\n", encoding="utf-8")
            for name, table in tables.items():
                write_csv(table, paths[name], overwrite=True)
            _write_responses(self.data, paths["data.csv"])
        # An earlier simulation's truth must not pass for this one's.
        for name, part in (("true_tree.nwk", self.tree), ("true_variances.csv", self.sigma2)):
            if overwrite and part is None:
                (folder / name).unlink(missing_ok=True)

    def _tables(self) -> dict[str, pd.DataFrame]:
        data, numbers = self.data, np.arange(1, len(self.pi) + 1)
        item, group = np.nonzero(data.membership)
        categories = pd.DataFrame(data.categories, columns=["item", "level"])
        profiles = pd.DataFrame({"class": numbers}).merge(categories, how="cross")
        tables = {
            "groups.csv": {"item": np.take(data.items, item), "group": np.take(data.groups, group)},
            "true_profiles.csv": profiles.assign(probability=self.theta.ravel()),
            "true_prevalence.csv": {"class": numbers, "prevalence": self.pi},
            "true_classes.csv": {"id": data.ids, "class": self.classes},
        }
        if data.later is not None:
            columns = [" ".join(own) for own in zip(*_columns(data), strict=True)]
            tables["groups.csv"]["columns"] = np.take(columns, item)
        if self.sigma2 is not None:
            tables["true_variances.csv"] = {"group": data.groups, "variance": self.sigma2}
        return {name: pd.DataFrame(table) for name, table in tables.items()}

    def __repr__(self) -> str:
        n, j = self.data.codes.shape
        return f"<Simulation: N={n:,}, J={j:,}, K={len(self.pi)}>"


def design_columns(data: Responses) -> dict[str, tuple[str, np.ndarray]]:
    """By option of `read_responses`: the name and values of each column that the design has."""
    people = data.people
    found = {} if people.weights is None else {"weights": ("weight", people.weights)}
    for option, name in ("strata", "stratum"), ("clusters", "cluster"):
        if (numbers := getattr(people, name)) is not None:
            found[option] = name, numbers + 1
    return found


def _columns(data: Responses) -> list[list[str]]:
    """(R, J) the columns of the answers."""
    if data.later is None:
        return [list(data.items)]
    return [[f"{item}_day{r + 1}" for item in data.items] for r in range(1 + data.later.shape[1])]


def _write_responses(data: Responses, path: Path) -> None:
    """Join the cells as padded bytes, many times faster than pandas. No level needs quoting."""
    header, design, codes = io.StringIO(), dict(design_columns(data).values()), data.recalls
    csv.writer(header, lineterminator="\n").writerow(["id", *design, *np.ravel(_columns(data))])
    cells = np.array([f",{level}".encode() for own in data.levels for level in ("", *own)])
    first = np.cumsum(data.n_levels + 1) - data.n_levels
    size = max(1, 2**20 // len(data.items))
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for start in range(0, data.n_people, size):
            rows = slice(start, start + size)
            ids = data.ids[rows, None].astype(bytes)
            own = (np.char.add(b",", x[rows, None].astype(bytes)) for x in design.values())
            answers = cells[codes[rows] + first].reshape(len(ids), -1)
            parts = ids, *own, answers, np.full(ids.shape, b"\n")
            padded = np.hstack([part.view(np.uint8) for part in parts])
            file.write(padded[padded != 0].tobytes())
