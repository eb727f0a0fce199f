"""Hamiltonian Monte Carlo, as the blocks for the profiles and for membership share it."""
