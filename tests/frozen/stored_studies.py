"""How a release stores a study: timed and grouped networks, fits, decisions and a cut sweep."""

from scipy import stats

import multiplex_abm as mx
from tests.frozen.commands import command

# Between them, these rely on every default of the interventions, the stages and the rates.
SCENARIOS = {
    "town": """
format_version = 1
network = { type = "town", n = 300, seed = 1 }
disease = { beta = 0.08, initial_infected = 3, infectious_period = 2.5, latent_period = 1 }
""",
    "policies": """
format_version = 1
seed = 1
runs = 3
network = { type = "town", n = 300, seed = 1 }
disease = { preset = "influenza", age = "age", r0 = 2 }
interventions = [
    { type = "Test", every = 7 },
    { type = "Isolate", detection = 0.5 },
    { type = "CloseGroup", group = "household" },
    { type = "ScaleLayer", layer = "school", start = 10.5, end = 20 },
]
""",
    "endless_imports": """
format_version = 1
network = { type = "town", n = 300, seed = 1 }
disease = { initial_infected = 0, gamma = 0.5, beta = 0.001 }
interventions = [{ type = "Import", per_day = 0.2, start = 5 }]
""",
    "recording": """
format_version = 1
network = { source = "networks/ward.npz" }
disease = { beta = 5, initial_infected = ["ann"], infectious_period = 20 }
""",
    "no_rates": """
format_version = 1
network = { type = "town", n = 300, seed = 1 }
""",
    "mixed": """
format_version = 1
network = { nodes = 500, layers.all = { type = "WellMixed" } }
disease = { beta = 1, gamma = 0.5, initial_infected = 5 }
""",
    "changing": """
format_version = 2
network = { type = "town", n = 300, seed = 1 }
interventions = [
    { type = "Vaccinate", coverage = 0.3, efficacy = [0.4, 0.7], interval = 7, half_life = 60 },
]

[disease]
max_days = 40

[disease.beta]
home = 0.1
school = { mean = 0.04, amplitude = 0.3, peak = 15 }
work = { values = { 0 = 0.03, 10 = 0.01, 40 = 0.01 } }
community = 0.02
""",
    "variants": """
format_version = 2
network = { type = "town", n = 300, seed = 1 }
contagions = { alpha = { beta = 0.03 }, delta = { beta = { home = 0.2 }, initial_infected = 0 } }
effects = [{ of = "alpha", on = "delta", susceptibility = 0.4 }]
interventions = [{ type = "Import", on = { 10 = 5 }, contagion = "delta" }]
""",
}
COUNTS = "day,infectious\n2,16\n4,48\n6,110\n8,160\n"
STUDY_FOLDERS = {
    "run_by_age": "run --scenario policies.toml --by age --bands 0,18,65",
    "fit_to_counts": "fit counts.csv --scenario mixed.toml --prior beta=0.3:2 "
    "--prior gamma=0.2:0.9 --samples 30 --forecast 5 --workers 1 --seed 1",
    "fit_of_a_walk": "fit counts.csv --scenario mixed.toml --prior beta=RandomWalk(2,0.3) "
    "--samples 30 --forecast 7 --workers 1 --seed 1",
    "fit_to_cases": "fit cases.csv --scenario town.toml --seed 1",
    "run_of_variants": "run --scenario variants.toml --runs 3 --seed 1",
    "rt": "rt daily.csv --mean 3 --sd 1",
    "what_if": "what-if --scenario town.toml --cut work --levels 5 --runs 20 --seed 1",
    "allocate": "allocate --scenario town.toml --doses 10 --effort 0.05 --runs 20 --seed 1",
}
UNFINISHED_SWEEP = "sweep scenario.toml --runs 2 --workers 1 --out unfinished_sweep"


def model_in_python():
    """Return the model of the fit that is saved without a scenario."""
    return mx.MultiplexModel(mx.Multiplex({"all": mx.WellMixed()}, nodes=500), 1, 0.5, 5)


def write_all(folder):
    shifts = [("ann", "bo", 0.3, 0.6), ("bo", "cy", 2.3, 2.6), ("cy", "di", 4.3, 4.6)]
    ward = mx.Multiplex({"ward": mx.Timed(shifts), "all": mx.WellMixed()})
    for ending in (".csv", ".graphml", ".npz"):
        mx.write_multiplex(ward, folder / "networks" / f"ward{ending}")
    for name, text in SCENARIOS.items():
        (folder / f"{name}.toml").write_text(text.lstrip())
    outbreak = mx.read_scenario(folder / "town.toml").model(1)
    outbreak.run_model()
    outbreak.line_list()[["person", "onset", "end"]].to_csv(folder / "cases.csv", index=False)
    outbreak.curves()[["day", "new_cases"]].to_csv(folder / "daily.csv", index=False)
    (folder / "counts.csv").write_text(COUNTS)
    for name, line in STUDY_FOLDERS.items():
        command(f"{line} --out {name}", folder)

    priors = {"beta": stats.uniform(0.3, 1.7)}
    fit = mx.fit(model_in_python(), folder / "counts.csv", priors, samples=30, rng=1, workers=1)
    fit.save(folder / "fit_in_python.json")
    command(UNFINISHED_SWEEP, folder)
    max((folder / "unfinished_sweep" / "runs").glob("*.parquet")).unlink()
