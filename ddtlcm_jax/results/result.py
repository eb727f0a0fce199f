"""Everything that a fit knows, in one value."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..data.responses import Responses
from .draws import Draws


@dataclass(frozen=True, eq=False)
class Result:
    data: Responses
    draws: Draws  # every chain; relabelled, and ordered by decreasing prevalence
    chains: tuple[int, ...]  # the chains that summaries use: all, unless they disagree
    run: dict[str, Any]  # JSON: settings, priors, seed, versions, command, sweeps and seconds
    diagnostics: dict[str, Any]  # JSON: the content of diagnostics.json
    class_names: tuple[str, ...]  # (K,) "1", "2", … until the user names them
    selection: pd.DataFrame | None = None  # the table of selection.csv, if K was chosen
