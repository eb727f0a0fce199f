"""The likelihood of a person's answers, and Bayes' rule for their class.

The NumPyro model, the kernel and every analysis use this definition, on JAX's arrays or NumPy's.
"""

from ..trees.tree import AnyArray

_NEGLIGIBLE = -60.0  # log-odds below this would only make slow, subnormal numbers


def classify(log_answers: AnyArray, log_pi: AnyArray) -> tuple[AnyArray, AnyArray]:
    """p(Zᵢ = k | yᵢ) as (..., K, N), and log p(yᵢ) as (..., N).

    `log_answers` (..., K, N) is log p(yᵢ | Zᵢ = k): log θₖ summed over the answers that i gave.
    NumPy overwrites it. `log_pi` is (..., K).
    """
    xp = log_answers.__array_namespace__()
    joint = log_answers
    joint += log_pi[..., None]
    top = xp.max(joint, axis=-2, keepdims=True)
    joint -= top
    odds = xp.exp(xp.maximum(joint, _NEGLIGIBLE))
    total = xp.sum(odds, axis=-2, keepdims=True)
    odds /= total
    return odds, (top + xp.log(total))[..., 0, :]
