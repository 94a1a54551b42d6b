"""Compare closing classes, closing the school and weekly tests, by cases and by days lost.
Given a file whose rows are `seconds person person class class`, it replays those contacts."""

import sys

import pandas as pd

import multiplex_abm as mx

if sys.argv[1:]:
    rows = pd.read_csv(sys.argv[1], sep=r"\s+", names=["time", "source", "target", "a", "b"])
    classes = dict(zip([*rows.source, *rows.target], [*rows.a, *rows.b], strict=True))
    days = (rows.time.max() - rows.time.min()) // 86_400 + 1
    layers = mx.read_multiplex({"school": sys.argv[1]}, timed=True, repeat=days).layers
else:
    classes = {pupil: pupil // 25 for pupil in range(250)}
    layers = {"class": mx.GroupsBy("class", contacts=4), "school": mx.WellMixed()}
school = mx.Multiplex(layers, pd.DataFrame({"class": classes}))

# Someone ill makes 0.9 infectious contacts on a school day. Half of them go home a day later.
beta = 0.9 / sum(layer.strengths.mean() for layer in school.layers.values())
usual = [mx.ScaleLayer(name, 0, weekdays=["sat", "sun"]) for name in school.layers]
usual += [mx.Import(per_day=0.1, end=60), mx.Isolate(0.5, delay=1, duration=5, after="symptoms")]
setting = {"disease": mx.Disease.influenza(), "initial_infected": 0, "random_start": True}
policies = {
    "isolation alone": [],
    "close a class at 2 cases": [mx.CloseGroup("class", cases=2, layers="all")],
    "close the school at 5 cases": [mx.CloseGroup("school", cases=5, layers="all")],
    "test everyone on Mondays": [mx.Test(every=7, start=0, sensitivity=0.8)],
}
results = {}
for name, policy in policies.items():
    model = mx.MultiplexModel(school, beta, interventions=usual + policy, rng=1, **setting)
    results[name] = mx.run_ensemble(model, 1000).summary().loc[:, "mean":"ci_high"]
print(f"{'Means (95% CI), best first':28} {'final cases':20} days lost")
for name, table in sorted(results.items(), key=lambda item: item[1].loc["cases", "mean"]):
    cells = ["{:.1f} ({:.1f}-{:.1f})".format(*table.loc[x]) for x in ("cases", "days_lost")]
    print(f"{name:28} {cells[0]:20} {cells[1]}")
