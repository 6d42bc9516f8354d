"""What work deep down has to tell the user. Whoever faces the user says where it goes."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Listener:
    # Hears that a kernel has to be compiled, here or in another process.
    compiling: Callable[[], object] = lambda: None
    warning: Callable[[str], object] = warnings.warn


listener = Listener()
