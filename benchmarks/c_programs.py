"""Time continuous SIR against programs in C and C++, on the same edges, for each case.

``peers.py`` calls this when it is given their paths. Ours is ``run_ensemble`` on one thread, with
its row of results and its curves for each run. Holme's programs return only sizes and durations.
They fix their number of runs when they are compiled, so build them with ``NAVG`` defined as
``atoi(getenv("NAVG"))``. What a program takes to read its network is timed apart, and left out.
"""

import gzip
import math
import os
import re
import resource
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import workload

import multiplex_abm as mx

BETA, GAMMA, DEGREE = 0.03, 0.2, 16
TICK = 20  # seconds of one recorded contact
CASES_A_TURN = 2_000_000


def _seconds_and_output(words, runs=0, text=None):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NAVG": str(runs)}
    output = subprocess.check_output(list(map(str, words)), input=text, env=environment, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


# Each of these returns its seconds, its runs, and their mean size with its standard error.


def _ours(model, runs, seed):
    seconds, made = workload.cpu_seconds(partial(mx.run_ensemble, model, runs, rng=seed, threads=1))
    return seconds, runs, made.runs["cases"].mean(), made.runs["cases"].sem()


def _holme(words, runs, seed, text=None):
    words = [*words, 11958364283164656333 + seed]
    reading = _seconds_and_output(words, 0, text)[0]
    seconds, output = _seconds_and_output(words, runs, text)
    mean, error = map(float, re.findall(r"\d[\d.e+-]*", output)[:2])
    return seconds - reading, runs, mean, error


def _next_net(path, file, seed):
    """It makes one run of each process, and writes each event, which is part of its time."""
    words = [
        path,
        "-n",
        f"empirical({file}, 1, 0, 0)",
        "-z",
        seed + 1,
        "-p",
        f"exponential({BETA})",
    ]
    words += ["-r", f"exponential({GAMMA})", "-s", "SIR=1"]
    reading = _seconds_and_output([*words, "-t", 0])[0]
    seconds, output = _seconds_and_output(words)
    return seconds - reading, 1, output.count("\tinfection\t") + 1, math.nan


def _take_turns(label, turns, rounds):
    """Print a row for each program. The first is ours, which has a turn beforehand to warm up."""
    next(iter(turns.values()))(0)
    results = np.array([[turn(seed) for turn in turns.values()] for seed in range(rounds)])
    seconds, runs, means, errors = results.transpose(2, 1, 0)
    # A round in which a lone run died out has nothing to time.
    for_each_case = np.where(runs * means > 1000, seconds / (runs * means), np.nan)
    for name, own, sizes, error in zip(turns, for_each_case, means, errors, strict=True):
        ratios = own / for_each_case[0]
        spread = f"{np.nanmedian(ratios):.2f} ({np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f})"
        size = f"{sizes.mean():,.1f} ± {math.hypot(*error) / rounds:,.1f}"
        if np.isnan(error).all():
            size = f"{sizes[~np.isnan(own)].mean():,.0f} if major"
        print(
            f"| {label} | {name} | {np.nanmedian(own) * 1e9:,.0f} | {spread} | {size} |", flush=True
        )


def static(n, sir, next_net, rounds, folder):
    """One Erdős–Rényi layer, and one initial case."""
    network = mx.Multiplex.generate(n, {"all": mx.ErdosRenyi(DEGREE)}, rng=1)
    np.savetxt(file := Path(folder, "edges.txt"), workload.edge_arrays(network)[0], "%d")
    model = mx.MultiplexModel(network, BETA, GAMMA, 1, engine="continuous")
    runs = max(min(2 * CASES_A_TURN // n, 20_000), 12)
    turns = {"multiplex-abm": partial(_ours, model, runs)}
    if sir:
        turns["sir"] = partial(_holme, [sir, file, BETA / GAMMA], runs)
    if next_net and n >= 10**5:  # a smaller run is lost in the time that it takes to start
        turns["NEXT-Net"] = partial(_next_net, next_net, file)
    _take_turns(f"{n:,}", turns, rounds)


def timed(school, tsir, chance, rounds):
    """SocioPatterns' primary school, with a mean infectious period equal to its span.

    tsir begins at a random moment of the recording. To match it, our runs are shared among 20
    evenly spaced moments.
    """
    with gzip.open(school) as file:
        rows = pd.read_csv(file, sep="\t", header=None, usecols=[0, 1, 2], names=["tick", "a", "b"])
    rows["tick"] = (rows["tick"] - rows["tick"].min()) // TICK
    rows[["a", "b"]] = pd.factorize(rows[["a", "b"]].to_numpy().ravel())[0].reshape(-1, 2)
    n, span, day = rows[["a", "b"]].max(axis=None) + 1, rows["tick"].max() + 1, 86_400 / TICK
    both = pd.concat([rows, rows.rename(columns={"a": "b", "b": "a"})]).sort_values("tick")
    lines = [f"{n} {span}"]
    for _, own in both.groupby("a"):
        met = sorted(own.groupby("b")["tick"], key=lambda pair: -pair[1].iloc[-1])
        lines += [len(met), *(" ".join(map(str, [b, len(ticks), *ticks])) for b, ticks in met)]
    spells = pd.DataFrame({"source": rows["a"], "target": rows["b"], "start": rows["tick"] / day})
    beta, runs = -math.log1p(-chance) * day, 20_000

    def starting_on(start):
        later = spells.assign(start=spells["start"] - start).query("start >= 0")
        network = mx.Multiplex({"school": mx.Timed(later.assign(end=later["start"] + 1 / day))}, n)
        settings = {"engine": "continuous", "max_days": 2}
        return mx.MultiplexModel(network, beta, day / span, 1, **settings)

    models = [starting_on(span / day * (part + 0.5) / 20) for part in range(20)]

    def ours(seed):
        parts = np.array([_ours(x, runs // 20, 20 * seed + i) for i, x in enumerate(models)])
        return parts[:, 0].sum(), runs, parts[:, 2].mean(), math.hypot(*parts[:, 3]) / 20

    text = "\n".join(map(str, lines))
    turns = {"multiplex-abm": ours, "tsir": partial(_holme, [tsir, chance, 1], runs, text=text)}
    _take_turns(f"School, {chance}", turns, rounds)
