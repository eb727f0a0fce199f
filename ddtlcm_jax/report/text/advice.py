"""What is doubtful about the classes, and options that the data seem to call for."""

import numpy as np

from ...analysis.separation import FEW_PEOPLE, thin_classes
from ...draws.result import Result
from ...survey.scales import look_ordered
from ...wording import listing


def on_thin_classes(result: Result) -> list[str]:
    """That some class holds almost nobody, whether or not the fit has converged."""
    thin = np.compress(thin_classes(result), result.class_names).tolist()
    if result.n_classes == 1 or not thin:
        return []
    subject = f"Class {thin[0]} holds" if len(thin) == 1 else f"Classes {listing(thin)} each hold"
    few = f"fewer than {FEW_PEOPLE} people"
    fix = "Try fewer with --classes."
    if result.data.weights is not None:
        few += ", once unequal weights are allowed for"
        fix = (
            "One large weight can make a class of its own: trim the weights, compare with an "
            "unweighted fit, or try fewer with --classes."
        )
    return [f"{subject} {few}. That is too few to describe a pattern. {fix}"]


def on_options(result: Result) -> list[str]:
    if result.run.scales or result.run.model.scale or not look_ordered(result.data):
        return []
    return [
        "If the levels are in order, as they seem to be, --scale ordinal (scale= in Python) uses "
        "that, and usually predicts better."
    ]
