"""Versions of the program and of what it stores."""

VERSION = "1.0.0"

# The layout of run logs and sweep files.
FORMAT_VERSION = 1

# Raise this whenever a (parameters, engine, seed, run) would give another result.
STREAM_VERSION = 1
