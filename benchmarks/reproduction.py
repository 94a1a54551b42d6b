"""The whole paper on two cores, against 100 runs of a plain Mesa model at 10,000 people.

    python benchmarks/reproduction.py [DIR]

The reproduction is timed by the clock, so it needs two idle cores. DIR keeps its figures.
"""

import os
import subprocess
import sys
import tempfile
import time
from statistics import fmean

from plain_mesa import plain_mesa_seconds

PEOPLE = 10_000
PLAIN_RUNS_TIMED = 3


def main():
    plain = 100 * fmean(plain_mesa_seconds(PEOPLE) for _ in range(PLAIN_RUNS_TIMED))
    with tempfile.TemporaryDirectory() as scratch:
        out = sys.argv[1] if len(sys.argv) > 1 else scratch
        command = [sys.executable, "-m", "multiplex_abm", "reproduce", "--workers=2", "--out", out]
        start = time.perf_counter()
        subprocess.run(command, check=True)
        seconds = time.perf_counter() - start
    cpu = os.times().children_user + os.times().children_system
    print(f"\nfull reproduction, two workers: {seconds:.0f} s ({cpu:.0f} CPU seconds)")
    print(f"100 plain Mesa runs, from the mean of {PLAIN_RUNS_TIMED}: {plain:.0f} CPU seconds")
    print(f"ratio: {seconds / plain:.2f}")


if __name__ == "__main__":
    main()
