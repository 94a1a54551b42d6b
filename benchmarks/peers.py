"""Time multiplex-abm and whichever peers are installed, on the same edges, on one core.

    python benchmarks/peers.py [--sizes 1e4 1e5 1e6] [--python OTHER_ENVIRONMENT/bin/python]
    python benchmarks/peers.py --sir PATH --tsir PATH --next-net PATH [--sizes 100 1e4 1e5 1e6]

graph-tool is conda-forge's graph-tool-base; name its environment's Python with --python.
A time is the median CPU seconds to build a model and run it, each time on a new network. Ours
includes the DataCollector and the table of transmissions. Memory is the whole process's peak.
A shared machine's speed drifts, so the simulators take turns, and a ratio is taken in each round.

The second form times pholme/sir, pholme/tsir and oist/NEXTNet instead; see ``c_programs.py``.
tsir needs primary_school/primaryschool.csv.gz in the folder that MULTIPLEX_ABM_DATA names.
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


def one_round(n, number, pythons):
    """Run each simulator in turn on the same new networks, and return their results by name."""
    repeats, results = 15 if n <= 10**4 else 5 if n <= 10**5 else 1, {}
    script = Path(__file__).with_name("simulators.py")
    with tempfile.TemporaryDirectory() as folder:
        paths = [save_network(folder, n, number * repeats + i) for i in range(repeats)]
        warm_up = save_network(folder, 2000, 0)
        for name, python in pythons.items():
            if python is None or n > SIMULATORS[name][2]:
                continue
            chosen = paths[:1] if name in ("plain Mesa", "EoN") else paths
            output = subprocess.check_output(
                [python, script, name, warm_up, *chosen], env=os.environ | ONE_THREAD
            )
            results[name] = result = json.loads(output)
            if name.startswith("multiplex-abm"):  # each peer follows our engine on its clock
                our_seconds = result["seconds"]
            result["ratio"] = result["seconds"] / our_seconds
    return results


def print_row(n, name, results):
    median = {key: np.median([result[key] for result in results]) for key in results[0]}
    ratios = [result["ratio"] for result in results]
    spread = f" ({min(ratios):,.1f} to {max(ratios):,.1f})" if min(ratios) < max(ratios) else ""
    print(
        f"| {n:,} | {name} | {median['seconds']:.3g} | {median['ratio']:,.1f}{spread} "
        f"| {median['megabytes']:,.0f} | {median['attack_rate']:.3f} |",
        flush=True,
    )


def against_programs(options):
    import c_programs

    print("| Network | Simulator | Nanoseconds a case | Times ours | Mean size |")
    print("| --: | --- | --: | --: | --: |")
    for n in options.sizes if options.sir or options.next_net else ():
        with tempfile.TemporaryDirectory() as folder:
            c_programs.static(int(n), options.sir, options.next_net, options.rounds, folder)
    for chance in (0.01, 0.1) if options.tsir else ():
        school = Path(os.environ["MULTIPLEX_ABM_DATA"], "primary_school", "primaryschool.csv.gz")
        c_programs.timed(school, options.tsir, chance, options.rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e4, 1e5, 1e6])
    parser.add_argument("--python", action="append", default=[], help="look for peers here too")
    peers = [name for name in SIMULATORS if not name.startswith("multiplex-abm")]
    parser.add_argument("--skip", nargs="+", default=[], choices=peers)
    parser.add_argument("--rounds", type=int, default=5)
    for program in ("--sir", "--tsir", "--next-net"):
        parser.add_argument(program, type=Path, help="the path of that program")
    options = parser.parse_args()
    if options.sir or options.tsir or options.next_net:
        return against_programs(options)

    pythons = {}
    for name, (module, _, _) in SIMULATORS.items():
        if name not in options.skip:
            pythons[name] = python_with(module, [sys.executable, *options.python])
            if pythons[name] is None:
                print(f"{name} is not installed", file=sys.stderr)

    print("| People | Simulator | Seconds | Times ours | Peak MB | Attack rate |")
    print("| --: | --- | --: | --: | --: | --: |")
    for n in map(int, options.sizes):
        rounds = [one_round(n, number, pythons) for number in range(options.rounds)]
        for name in rounds[0]:
            print_row(n, name, [results[name] for results in rounds])


if __name__ == "__main__":
    main()
