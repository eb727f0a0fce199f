"""What a table calls each family of outcome, its model and its estimates."""

from typing import NamedTuple


class Words(NamedTuple):
    outcome: str  # the kind of outcome
    model: str
    mean: str  # what each class has
    effect: str  # a coefficient as it is shown: exponentiated, if it is a logarithm
    of_trait: str  # what one standard deviation does; "{}" is the outcome
    is_logarithmic: bool = True  # the coefficients
    is_risk: bool = False  # the means, which are then shown as percentages


FAMILIES = {
    "binary": Words(
        outcome="binary outcome",
        model="logistic regression",
        mean="Risk",
        effect="Odds ratio",
        of_trait="multiplies the odds of {} by",
        is_risk=True,
    ),
    "categorical": Words(
        outcome="categorical outcome",
        model="multinomial logistic regression",
        mean="Probability",
        effect="Odds ratio",
        of_trait="multiplies the odds of {} by",
        is_risk=True,
    ),
    "count": Words(
        outcome="count outcome",
        model="Poisson regression",
        mean="Mean",
        effect="Mean ratio",
        of_trait="multiplies the mean of {} by",
    ),
    "continuous": Words(
        outcome="continuous outcome",
        model="linear regression",
        mean="Mean",
        effect="Mean difference",
        of_trait="changes the mean of {} by",
        is_logarithmic=False,
    ),
    "survival": Words(
        outcome="time-to-event outcome",
        model="Cox's proportional hazards regression",
        mean="Survival",
        effect="Hazard ratio",
        of_trait="multiplies the hazard of {} by",
        is_risk=True,
    ),
}
# For a frame that has lost its `attrs`, and whose columns do not tell.
UNKNOWN = Words(
    outcome="outcome",
    model="generalised linear regression",
    mean="Mean",
    effect="Coefficient",
    of_trait="has, in the regression of {}, a coefficient of",
    is_logarithmic=False,
)
