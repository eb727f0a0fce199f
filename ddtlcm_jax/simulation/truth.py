"""A simulated data set with its truth: writing it out, and scoring a fit against it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from ..analysis import scores
from ..draws.classify import class_probabilities
from ..draws.result import Result, spaced_draws
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..options import PathLike
from ..survey.responses import Responses
from ..trees.tree import covariance
from .saving import write_files

_DRAWS_TO_CLASSIFY = 1000  # by judgement: ample to find each person's most probable class


class Fitted(Protocol):
    """A `Fit`, which is defined in a later layer."""

    _result: Result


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

    def score(self, fit: Fitted) -> scores.Score:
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
        fitted = result.data
        columns = pd.Index(self.data.categories).get_indexer(fitted.categories)
        rows = pd.Index(self.data.ids).get_indexer(fitted.ids)
        if columns.min() < 0 or rows.min() < 0 or set(fitted.items) != set(self.data.items):
            raise InputError(
                "The fit has other items, levels or people than the simulation. "
                "Score a fit to this simulation's data."
            )
        theta = np.zeros((result.n_classes, self.theta.shape[1]))
        theta[:, columns] = result.pooled.theta[0].mean(axis=0, dtype=np.float64)
        classes = class_probabilities(spaced_draws(result, _DRAWS_TO_CLASSIFY), fitted).argmax(
            axis=1
        )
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
        write_files(Path(folder).expanduser(), self.data, self._tables(), self.tree, overwrite)

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The truth, by the name of each table's file."""
        classes = pd.DataFrame({"class": np.arange(1, len(self.pi) + 1)})
        categories = pd.DataFrame(self.data.categories, columns=["item", "level"])
        profiles = classes.merge(categories, how="cross")
        tables = {
            "true_profiles.csv": profiles.assign(probability=self.theta.ravel()),
            "true_prevalence.csv": classes.assign(prevalence=self.pi),
            "true_classes.csv": pd.DataFrame({"id": self.data.ids, "class": self.classes}),
        }
        if self.sigma2 is not None:
            variances = {"group": self.data.groups, "variance": self.sigma2}
            tables["true_variances.csv"] = pd.DataFrame(variances)
        return tables

    def __repr__(self) -> str:
        n, j = self.data.codes.shape
        return f"<Simulation: N={n:,}, J={j:,}, K={len(self.pi)}>"
