"""The command line and the Textual app. Nothing here is a public Python interface."""

import gc
import os

# Before numpy is loaded. Our matrices are small, and BLAS would start a thread on every core of a server.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Before Textual is loaded. A key's effect waits for the next tick of its clock.
os.environ.setdefault("TEXTUAL_FPS", "200")
# Imports make many objects and no garbage: collecting less often brings the first frame forward.
gc.set_threshold(10_000)
# It may be set for another project; our kernels cannot run uncompiled.
os.environ.pop("NUMBA_DISABLE_JIT", None)
