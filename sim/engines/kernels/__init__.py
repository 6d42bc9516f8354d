"""Compiled samplers. All but `layout` import numba, so `sim.engines.lanes` loads them late."""
