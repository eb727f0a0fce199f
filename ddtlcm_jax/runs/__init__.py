"""Running chains: chunks until convergence, checkpoints, devices and clusters."""
