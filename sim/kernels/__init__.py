"""Compiled samplers. Importing anything here imports numba, so callers import it late."""
