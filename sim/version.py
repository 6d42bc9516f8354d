"""Versions of the program and of what it stores."""

VERSION = "1.2.0"

# The newest layouts of run logs and of sweep files.
FORMAT_VERSION = 2
SWEEP_FORMAT_VERSION = 2

# Raise this whenever a (parameters, engine, seed, run) would give another result.
STREAM_VERSION = 1
