"""Escape times too long to wait for."""
