"""Run the workloads that are named, or all, and print a Markdown table."""

import os
import sys

from .harness import N_THREADS

for variable in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = str(N_THREADS)  # before any peer loads

if __name__ == "__main__":
    from .harness import main

    sys.exit(main(sys.argv[1:]))
