"""The likelihood of a person's answers, and Bayes' rule for their class.

The NumPyro model, the kernel and every analysis use these definitions, on JAX's arrays or NumPy's.

A trait takes Q values, so it turns K classes into K × Q *states*, class by class. Recalls are
draws from Pólya's urn, whose log-likelihood is a sum over *layers*: layer r marks the levels that
a person gave more than r times. So every model's log-likelihood is one product of matrices.
"""

import math

import numpy as np

from ..trees.tree import AnyArray

_NEGLIGIBLE = -60.0  # log-odds below this would only make slow, subnormal numbers


def classify(log_answers: AnyArray, log_pi: AnyArray) -> tuple[AnyArray, AnyArray]:
    """p(Zᵢ = k | yᵢ) as (..., K, N), and log p(yᵢ) as (..., N).

    `log_answers` (..., K, N) is log p(yᵢ | Zᵢ = k): log θₖ summed over the answers that i gave.
    NumPy overwrites it. `log_pi` is (..., K), or (..., K, N) if people differ in it.
    """
    xp = log_answers.__array_namespace__()
    joint = log_answers
    joint += log_pi if log_pi.ndim == joint.ndim else log_pi[..., None]
    top = xp.max(joint, axis=-2, keepdims=True)
    joint -= top
    odds = xp.exp(xp.maximum(joint, _NEGLIGIBLE))
    total = xp.sum(odds, axis=-2, keepdims=True)
    odds /= total
    return odds, (top + xp.log(total))[..., 0, :]


def trait_nodes(n_items: int) -> tuple[np.ndarray, np.ndarray]:
    """The Q values that stand for a standard normal trait, and their probabilities.

    More items pin a person's trait down more sharply, and need a finer grid. An even grid is finer
    in the middle than Gauss-Hermite's of the same size.
    """
    half = min(max(math.ceil(1.5 * math.sqrt(1 + n_items / 5)), 4), 10)
    nodes = np.linspace(-3, 3, 2 * half + 1, dtype=np.float32)
    shares = np.exp(-(nodes**2) / 2)
    shares /= shares.sum()
    return nodes / np.sqrt(shares @ nodes**2), shares


def log_urn(theta: AnyArray, habit: AnyArray, seen: AnyArray) -> AnyArray:
    """The log weight in the urn of a level that a person has given `seen` times already.

    With θ = 1, and `seen` their number of earlier answers, it is the log of the urn's total. Any
    one answer has the chances θ, and a second repeats the first with chance `habit` or more.
    """
    return habit.__array_namespace__().log((1 - habit) * theta + seen * habit + 1e-37)


def layers(one_hot: AnyArray) -> AnyArray:
    """From each recall's indicators (N, R, C): whether a level was given more than r times."""
    return one_hot.sum(axis=1, keepdims=True) > np.arange(one_hot.shape[1])[:, None]


def log_membership(log_pi: AnyArray, effects: AnyArray, covariates: AnyArray) -> AnyArray:
    """log p(Zᵢ = k | xᵢ) as (..., K, N), from (..., K), effects (..., K, P) and x (P, N)."""
    xp = log_pi.__array_namespace__()
    exact = {} if xp is np else {"precision": "highest"}  # not the default on GPU and TPU
    logits = log_pi[..., None] + xp.matmul(effects, xp.asarray(covariates), **exact)
    logits -= xp.max(logits, axis=-2, keepdims=True)
    return logits - xp.log(xp.sum(xp.exp(logits), axis=-2, keepdims=True))


def log_states(log_pi: AnyArray, shares: AnyArray) -> AnyArray:
    """The log prior (..., K Q, N) of each state, from the classes' (..., K, N) and the nodes'."""
    both = log_pi[..., None, :] + np.log(shares)[:, None]
    return both.reshape(*log_pi.shape[:-2], -1, log_pi.shape[-1])
