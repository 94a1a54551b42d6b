"""Run an outbreak with the copy of the package installed in the folder given."""

import json
import os
import subprocess
import sys
from pathlib import Path

import multiplex_abm

target = Path(sys.argv[1])
assert Path(multiplex_abm.__file__).is_relative_to(target), multiplex_abm.__file__
source = Path(__file__).parents[1] / "multiplex_abm"
for path in source.rglob("*"):
    if path.is_file() and "__pycache__" not in path.parts:
        assert (target / path.relative_to(source.parent)).exists(), f"{path.name} is not packaged"


def run(*arguments):
    command = [target / "bin" / "multiplex-abm", "run", "--seed", "1", "--json", *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


data = Path(os.environ.get("MULTIPLEX_ABM_DATA", Path(__file__).parents[2] / "shared" / "data"))
if data.is_dir():
    aucs = data / "aucs" / "CS-Aarhus_multiplex.edges"
    result = run("--network", aucs, "--beta=0.02", "--initial-infected=3", "--runs=4000")
    assert (round(result["tau"], 4), round(result["rho"], 4)) == (3.1083, 2.2920), result
    expected_size = 0.560
else:
    result = run("--runs=20", "--initial-infected=50")
    expected_size = 0.688
assert abs(result["final_size"]["mean"] - expected_size) < 0.02, result
print("final size", result["final_size"]["mean"], "tau", result["tau"], "rho", result["rho"])
