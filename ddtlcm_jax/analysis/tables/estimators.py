"""The estimators of `analysis.regressions`, in sentences for a paper.

Each sentence stands alone, since one that several tables share is given only once.
"""

from ...draws.result import Result

# Earlier releases estimated so. Their frames have no column `reference`.
OF_CLASS_WEIGHTS = (
    "People were weighted to correct for errors of classification (Bolck, Croon and Hagenaars "
    "2004)."
)
OF_IMPUTATIONS = (
    "Estimates were pooled over imputations by Rubin's rules, with the degrees of freedom of "
    "Barnard and Rubin (1999)."
)
_OF_ERRORS = (
    "Standard errors are of the sandwich kind, follow any survey design, and include the "
    "uncertainty of the membership model and of the profiles."
)


def of_characteristics(result: Result) -> list[str]:
    if _has_trait(result):
        regressors, kinship = "class probabilities and expected trait", "extends"
    else:
        regressors, kinship = "class probabilities", "is a form of"
    return [
        "Means and shares were corrected for errors of classification by regressing each variable "
        f"on people's {regressors}, which {kinship} the estimator of Bolck, Croon and Hagenaars "
        "(2004). Any variable that was made from the items was instead averaged, with class "
        "probabilities as weights.",
        _OF_ERRORS,
    ]


def of_membership(result: Result) -> list[str]:
    trait = ", beside a regression of the trait on the same terms" if _has_trait(result) else ""
    return [
        "The logit of membership was fitted to each person's own answers by two-step likelihood "
        f"(Bakk and Kuha 2018), with the profiles held fixed and a weak normal prior{trait}.",
        _OF_ERRORS,
    ]


def of_outcome(result: Result, family: str) -> list[str]:
    """`family` is empty if it is not known."""
    if _has_trait(result):
        states = "class and value of the trait" if result.n_classes > 1 else "value of the trait"
    elif result.n_classes > 1:
        states = "class"
    else:  # nothing is latent, so it is the usual regression
        ties = ["Ties were handled by Efron's method."] if family == "survival" else []
        return [*ties, "Standard errors are of the sandwich kind, and follow any survey design."]

    probabilities = (
        f"For outcomes, each person's probability of each {states} came from their own answers and "
        "from a model of membership given any confounders, fitted by two-step likelihood with the "
        "profiles held fixed (Bakk and Kuha 2018)."
    )
    if family == "survival":
        fitting = (
            "Each person's likelihood under Cox's model was averaged over those probabilities, and "
            "the product was maximised over the coefficients and a nonparametric baseline hazard "
            "(after Larsen 2004), with Efron's method for ties."
        )
    elif family in ("binary", "categorical"):
        fitting = (
            "The probability of a binary or categorical outcome was averaged over those "
            "probabilities (regression calibration), and fitted by maximum likelihood."
        )
    else:
        fitting = (
            "An outcome's mean was averaged over those probabilities (regression calibration) and "
            "fitted by quasi-likelihood, which assumes no distribution for it."
        )
    return [probabilities, fitting, _OF_ERRORS]


def _has_trait(result: Result) -> bool:
    return result.draws.slope is not None
