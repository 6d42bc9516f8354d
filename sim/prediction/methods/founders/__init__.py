"""Predictions for a population that changes. docs/founders.md has the method."""

# It scales all of the `tolerances`. Another value is only for the verification.
TOLERANCE = 1.0
