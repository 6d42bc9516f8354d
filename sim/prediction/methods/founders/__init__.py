"""Predictions for a population that changes, from exact runs that start where something happens.

While a population's mutants are rare, they are a branching process in the environment that the resident's
numbers make (`courses`). That gives the rate of the successful ones, however small it is, and a sample of
their lines of descent. Exact runs take over from the last individual of each (`founding`, `trials`), and go
on until the population escapes, dies out, or rests on another genotype (`rests`). Other mutants fix by
`drift`. The start is such a stage too, or else is left to plain runs (`start`), and so is the passage from
one long epoch to the next (`legs`). With the `long_epochs` solved for, the `stages` make a Markov renewal
process, which `walk` solves. `rounds` adds to the samples until they are precise enough.

Parts `agree`, `changing-table` and `changing-predict` of the verification hold the intervals, and so every
constant here.
"""
