"""What the summary, the report and the methods paragraph say of a survey's design."""

from ...analysis import chains, influence
from ...analysis.counts import effective_sample_size
from ...analysis.estimates import design_effects
from ...analysis.separation import share_inflation
from ...draws.jackknife import LEAST_DRAWS, PRECISE
from ...draws.result import Result
from . import trust

ROUGH = 1.25  # times the error that a run aims at, which is known only so well; by judgement
# Past this `share_inflation`, most of the information on a share is missing. Every real fit in
# benchmarks/jackknife.py is past it, and in each the infinitesimal jackknife fell short.
WEAK = 2.0

_NOT_APPLIED = (
    "The fit uses the survey's weights or design, but its intervals do not, and may be too narrow."
)


def sentences(result: Result) -> list[str]:
    """The design and its effects; empty for a simple sample."""
    data = result.data
    if data.design is None:
        return [] if data.weights is None else [f"{_NOT_APPLIED} Fit the data again."]
    if not influence.is_design_based(result):
        return [f"{_NOT_APPLIED} They need at least {LEAST_DRAWS} draws."]
    said = [f"Intervals are design-based: {data.design.describe(data.people)}."]
    if data.weights is not None:
        size = effective_sample_size(data)
        said.append(f"As the weights are unequal, the effective sample size is {size:,.0f}.")
    effects = [
        f"{row.median:.1f} for the {row.Index} (mostly {row.low:.1f} to {row.high:.1f})"
        for row in design_effects(result).dropna().itertuples()
    ]
    if effects:
        said.append(
            "The design effect (the variance, over that of a simple random sample) has a median "
            f"of {' and '.join(effects)}."
        )
    return said


def cautions(result: Result) -> list[str]:
    """What is doubtful about the design-based errors of a fit whose estimates are precise."""
    if not (chains.is_usable(result) and influence.is_design_based(result)):
        return []
    said = []
    error = influence.jackknife(result).error
    if error > ROUGH * PRECISE:
        said.append(
            f"The design-based standard errors have a Monte Carlo error of up to {error:.0%}, so "
            f"another seed would give other intervals. {trust.longer(result)}"
        )
    if result.data.people.cluster is not None and share_inflation(result) > WEAK:
        said.append(
            "The classes are weakly separated, so leaving out one cluster may reshape them, which "
            "the design-based errors do not allow for. In such fits, refitting on each jackknife "
            "replicate has given errors for the shares that were up to five times as large. Take "
            "their intervals as lower limits, and compare with a fit of fewer classes."
        )
    return said


def methods(result: Result) -> str:
    data, said = result.data, []
    if data.weights is not None:
        total = "the effective sample size" if data.design and data.design.effective else "mean 1"
        said.append(f"Survey weights, scaled to {total}, entered through a pseudo-posterior.")
    if data.design and influence.is_design_based(result):
        said.append(
            f"Standard errors are design-based ({data.design.describe(data.people)}), by the "
            "infinitesimal jackknife (Giordano and Broderick 2023), and intervals were rescaled to "
            "match them, on the logit scale for probabilities and the log scale for variances. The "
            "tree, its support and its divergence times were not adjusted for the design."
        )
    elif data.weights is not None or data.design:
        said.append("Intervals do not allow for the design.")
    return " ".join(said)
