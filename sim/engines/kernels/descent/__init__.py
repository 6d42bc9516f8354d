"""Rare mutants in a population that changes, as a branching process in a varying environment."""
