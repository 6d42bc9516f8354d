"""What can be said without simulating. The paper's scales need neither scipy nor numba."""
