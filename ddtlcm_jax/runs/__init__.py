"""Chunks of sweeps until convergence: settings, progress, checkpoints, devices and clusters."""
