"""The blocks of a sweep. Each leaves the posterior invariant."""
