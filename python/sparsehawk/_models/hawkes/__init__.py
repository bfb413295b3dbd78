"""Hawkes networks, with Poisson processes and ETAS as special cases."""
