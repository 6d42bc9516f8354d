"""Parameters, presets, and the two models' rates."""
