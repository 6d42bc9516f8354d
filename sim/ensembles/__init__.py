"""Runs, their summaries and trajectories, and who does the work."""
