"""A job, the choice of its engine, and the kernels that run it."""
