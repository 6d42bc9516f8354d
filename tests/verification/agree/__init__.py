"""Every road to an answer against every other, on cases from the whole range that `Params` accepts."""
