"""Slow statistical checks: `python -m tests.verification [PART ...]`. Each part prints a Markdown table."""
