"""Time multiplex-abm and whichever peers are installed, on the same edges, on one core.

    python benchmarks/peers.py [--sizes 1e4 1e5 1e6] [--python OTHER_ENVIRONMENT/bin/python]

graph-tool is conda-forge's graph-tool-base; name its environment's Python with --python.
A time is the median CPU seconds to build a model and run it, each time on a new network. Ours
includes the DataCollector and the table of transmissions. Memory is the whole process's peak.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import workload
from simulators import SIMULATORS

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def python_with(module, candidates):
    probe = f"import importlib.util as u, sys; sys.exit(not u.find_spec({module!r}))"
    return next((p for p in candidates if not subprocess.run([p, "-c", probe]).returncode), None)


def save_network(folder, n, seed):
    path = Path(folder) / f"{n}-{seed}.npz"
    np.savez(path, *workload.edge_arrays(workload.network(n, seed)), n=n)
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e4, 1e5, 1e6])
    parser.add_argument("--python", action="append", default=[], help="look for peers here too")
    parser.add_argument("--skip", nargs="+", default=[], choices=SIMULATORS)
    options = parser.parse_args()

    pythons = {}
    for name, (module, _, _) in SIMULATORS.items():
        if name not in options.skip:
            pythons[name] = python_with(module, [sys.executable, *options.python])
            if pythons[name] is None:
                print(f"{name} is not installed", file=sys.stderr)

    print("| People | Simulator | Seconds | Times ours | Peak MB | Attack rate |")
    print("| --: | --- | --: | --: | --: | --: |")
    for n in map(int, options.sizes):
        with tempfile.TemporaryDirectory() as folder:
            repeats = 15 if n <= 10**4 else 5 if n <= 10**5 else 3
            paths = [save_network(folder, n, seed) for seed in range(repeats)]
            warm_up, our_seconds = save_network(folder, 2000, repeats), np.nan
            for name, python in pythons.items():
                if python is None or n > SIMULATORS[name][2]:
                    continue
                chosen = paths[:3] if name in ("plain Mesa", "EoN") else paths
                script = Path(__file__).with_name("simulators.py")
                output = subprocess.check_output(
                    [python, script, name, warm_up, *chosen], env=os.environ | ONE_THREAD
                )
                result = json.loads(output)
                if name.startswith("multiplex-abm"):  # each peer follows our engine on its clock
                    our_seconds = result["seconds"]
                print(
                    f"| {n:,} | {name} | {result['seconds']:.3g} "
                    f"| {result['seconds'] / our_seconds:,.1f} | {result['megabytes']:,.0f} "
                    f"| {result['attack_rate']:.3f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
