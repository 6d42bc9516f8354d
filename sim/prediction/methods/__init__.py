"""The exact chain, sampling and the refined law, as methods of prediction."""
