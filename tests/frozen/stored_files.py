"""How a release writes a file of each format, and what is read back from them."""

import datetime
import tempfile
from pathlib import Path

import pandas as pd
from scipy import stats

import multiplex_abm as mx
from tests.frozen import stored_studies
from tests.frozen.commands import command, lasting_part
from tests.frozen.seeded_experiments import scenario
from tests.frozen.seeded_networks import named_and_weighted, tables_of

ENDINGS = (".csv", ".csv.gz", ".graphml", ".graphml.gz", ".npz")

# Each folder's command, and the command that repeats it from the scenario file saved there.
RESULT_FOLDERS = {
    "run": ("run --n 60 --r0 2.5 --runs 3 --seed 1", "run --scenario run/run.toml"),
    "run_on_files": (
        "run --network networks/named.csv --beta 0.1 --set disease.latent_period=1 --model-seed 5",
        "run --scenario run_on_files/run.toml",
    ),
    "compare": (
        "compare --n 200 --beta 0.08 --runs 5 --seed 2",
        "compare --scenario compare/comparison.toml",
    ),
    "averted": (
        "compare --scenario scenario.toml --averted",
        "compare --scenario averted/averted.toml --averted",
    ),
    "against_baseline": (
        "compare --scenario scenario.toml --baseline baseline.toml",
        "compare --scenario against_baseline/averted.toml "
        "--baseline against_baseline/baseline.toml",
    ),
    "reproduce": ("reproduce --figure 1 --quick",) * 2,
}
PRINTED = {
    "r0.json": "r0 --scenario scenario.toml --efficacy 0.8",
    "r0_by_message_passing.json": "r0 --n 200 --seed 1 --theory message-passing --r0 2",
    "r0_by_mean_field.json": "r0 --n 200 --seed 1 --theory mean-field --doubling-time 4",
    "inspect.json": "inspect networks/named.csv",
    "sweep.json": "sweep sweep_of_scenario",
    "run_by_default.json": "run --n 50 --seed 1",
}


def _networks():
    people = {
        "age": [40, 7, 33, 61],
        "job": ["=nurse", None, "007", "cook"],
        "risk": [0.1, None, 1 / 3, 2.0],
        "ill": [True, False, False, True],
        "group": pd.Categorical(["b", "a", None, "b"]),
        "born": [datetime.date(2000, 1, day) for day in (1, 2, 3, 4)],
    }
    ids = [7, "7", (0, "a"), "Zoë"]
    layers = {"work": [(ids[0], ids[1], 2.5), (ids[1], ids[2], 0.1)], "-none": []}
    index = pd.Index(ids, tupleize_cols=False)
    return {
        "awkward": mx.Multiplex(layers, pd.DataFrame(people, index=index)),
        "town": mx.generate_town(20, rng=1),
    }


def network_read_back():
    with tempfile.TemporaryDirectory() as folder:
        mx.write_multiplex(named_and_weighted(), Path(folder, "network.csv"))
        return mx.read_multiplex(Path(folder, "network.csv"))


def sweep_of_scenario(folder):
    command("sweep scenario.toml --runs 1 --workers 1 --series --out sweep_of_scenario", folder)


def sweep_of_objects(folder):
    measures = [None, [mx.Vaccinate(0.2), mx.ScaleLayer("work", 0.5, 3), mx.Isolate(0.3)]]
    grid = {"interventions": measures, "beta": [{"home": 0.2, "work": 0.1}]}
    fixed = {"network": named_and_weighted(), "infectious_period": stats.gamma(4, scale=1.25)}
    out = folder / "sweep_of_objects"
    mx.sweep(mx.MultiplexModel, grid, 2, rng=3, workers=1, out=out, fixed=fixed, series=True)


SWEEPS = {sweep.__name__: sweep for sweep in (sweep_of_scenario, sweep_of_objects)}


def write_all(folder):
    (folder / "networks").mkdir(parents=True)
    mx.write_multiplex(named_and_weighted(), folder / "networks" / "named.csv")
    for name, network in _networks().items():
        for ending in ENDINGS:
            mx.write_multiplex(network, folder / "networks" / f"{name}{ending}")
    (folder / "scenario.toml").write_text(scenario().to_toml())
    baseline = scenario().with_values({"interventions": None, "sweep": None, "disease.beta": 0.06})
    (folder / "baseline.toml").write_text(baseline.to_toml())
    for sweep in SWEEPS.values():
        sweep(folder)
    for name, (line, _) in RESULT_FOLDERS.items():
        command(f"{line} --out {name}", folder)
    for name, line in PRINTED.items():
        (folder / name).write_text(command(f"{line} --json", folder).out, encoding="utf-8")
    stored_studies.write_all(folder)
    for lock in folder.glob("*/.lock"):
        lock.unlink()


def opened(path):
    """Return what the package reads from a network, a scenario file or a sweep's folder."""
    if path.suffix == ".toml":
        stored = mx.read_scenario(path)
        rates = {} if stored.contagions else stored.beta
        beta = {name: getattr(rate, "mean", rate) for name, rate in rates.items()}
        return {key: getattr(stored, key) for key in ("seed", "runs", "sweep")} | {"beta": beta}
    if path.suffix == ".json":
        fit = mx.read_fit(path)
        if hasattr(fit, "curves"):
            return {"table": fit.table, "samples": fit.samples, "curves": fit.curves()}
        return {"table": fit.table, "beta": fit.beta}
    if path.name == "unfinished_sweep":
        return {"runs": mx.read_sweep(path)}
    if path.is_dir():
        runs, series = mx.read_sweep(path), mx.read_sweep(path, series=True)
        return {"runs": runs, "series": series, "seed": runs.attrs["seed"]}
    network = mx.read_multiplex(path)
    return tables_of(network) | {"layers": list(network.layers)}


def contents(folder):
    patterns = ("networks/*", "**/*.toml", "**/fit*.json", "sweep_of_*", "unfinished_sweep")
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    return {path.relative_to(folder).as_posix(): opened(path) for path in sorted(paths)}


def parsed(path):
    """Return what any program reads from a result's table or JSON."""
    if path.suffix == ".json":
        return lasting_part(path.read_text(encoding="utf-8-sig"))
    return pd.read_csv(path).to_dict("list")
