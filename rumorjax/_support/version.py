"""Which code this process runs: the version of the package, and when it was imported."""

import time

__version__ = "0.2.0"

IMPORTED_AT = time.time_ns()
