"""The program's version.

Those of its files are in `records/formats.py`, and those of its random streams in `engines/samplers.py`.
"""

VERSION = "1.2.0"
