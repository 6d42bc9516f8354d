"""The command line and the Textual app. Nothing here is a public Python interface."""

import os

# Before numpy is loaded. Our matrices are small, and BLAS would start a thread on every core of a server.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
