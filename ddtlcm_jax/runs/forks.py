"""JAX does not survive a fork: the child has its locks and queues, but none of its threads."""

import os

from ..errors import InputError

_started_in: list[int] = []  # the process that first ran JAX; a forked child inherits this


def claim_jax() -> None:
    """Call before JAX computes anything. In a child that would hang, it raises instead."""
    if not _started_in:
        _started_in.append(os.getpid())
    if _started_in != [os.getpid()]:
        raise InputError(
            "This process was forked from one that had already fitted or simulated, and JAX would "
            "hang here. To fit many data sets on every core, use ddt.fit_many. Or start the "
            'workers afresh, with multiprocessing.get_context("spawn").'
        )
