"""From the sampler's draws to a result: relabelling, convergence, modes and storage."""
