"""Time this checkout against another, taking turns on one core.

    git worktree add ../release COMMIT
    python benchmarks/against_release.py ../release [--rounds 7] [--only ensemble_61 ...]

Each checkout has a process of its own, which stays warm between rounds. A time is CPU time for each
case, since a seed's outbreak may differ between releases, and a ratio is the median of the rounds'
ratios. The ensemble of 61 people uses aucs/aucs.mpx if MULTIPLEX_ABM_DATA names a folder that holds
it, and otherwise random layers of that size.
"""

import argparse
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import workload
from peers import ONE_THREAD


def gamma():
    """Return the rate at which this checkout lets a fifth of cases recover on each day."""
    import multiplex_abm as mx

    rounds_stays_up = mx.__version__.startswith(("0.1.", "0.2."))
    return -math.log1p(-workload.DAILY_RECOVERY) if rounds_stays_up else workload.GAMMA


def _ensemble(model, runs):
    import multiplex_abm as mx

    return lambda seed: int(mx.run_ensemble(model, runs, rng=seed, threads=1).runs["cases"].sum())


def ensemble_61():
    import multiplex_abm as mx

    published = Path(os.environ.get("MULTIPLEX_ABM_DATA", ""), "aucs", "aucs.mpx")
    if published.exists():
        network = mx.read_multiplex(published)
    else:
        network = mx.Multiplex.generate(61, {name: mx.ErdosRenyi(4) for name in "abcde"}, rng=1)
    return _ensemble(mx.MultiplexModel(network, 0.02, gamma(), initial_infected=3), 1000)


def ensemble_10000():
    import multiplex_abm as mx

    paper = mx.TwoLayerModel(rng=1)
    return _ensemble(mx.MultiplexModel(paper.network, paper.beta, gamma()), 100)


def one_model(n, engine=None, has_interventions=False, has_hook=False, tracing=0):
    import multiplex_abm as mx

    class Hooked(mx.MultiplexModel):
        def before_transmission(self):
            pass

    network = workload.network(n)
    settings = (network, workload.BETA, gamma(), workload.INITIAL_FRACTION)
    measures = [mx.Vaccinate(0.1), mx.ScaleLayer("random", 0.5, 20, 40), mx.Isolate(0.2, 2)]
    if tracing:
        has_interventions, measures = True, [mx.Isolate(0.2, 2, tracing=tracing)]
    kind = Hooked if has_hook else mx.MultiplexModel
    build = partial(kind, *settings, 1, measures if has_interventions else (), engine)

    def run(seed):
        cases = 0
        for repeat in range(max(500_000 // n, 1)):
            model = build(rng=1000 * seed + repeat)
            model.run_model()
            cases += len(model.transmissions())
        return cases

    return run


def stepping_people():
    import multiplex_abm as mx

    class Reader(mx.Person):
        def step(self):
            self.is_ill = self.state is mx.State.INFECTIOUS

    class Model(mx.MultiplexModel):
        person_class = Reader

    network = workload.network(10**4)

    def run(seed):
        model = Model(network, workload.BETA, gamma(), workload.INITIAL_FRACTION, rng=seed)
        model.run_model()
        return model.day * model.n  # so the time is for each step of each person

    return run


def boarding_school():
    import pandas as pd
    from scipy import stats

    import multiplex_abm as mx

    in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]  # BMJ 1978, 1:578
    observed = pd.DataFrame({"day": range(1, 15), "infectious": in_bed})
    school = mx.Multiplex({"school": mx.WellMixed()}, nodes=763)
    model = mx.MultiplexModel(school, 1, 0.2, 1, engine="continuous")
    priors = {"beta": stats.uniform(0.5, 4), "gamma": stats.uniform(0.1, 1.4)}
    # So the time is for each run of the fit.
    return lambda seed: mx.fit(model, observed, priors, rng=seed, workers=1).rounds["runs"].iloc[-1]


def first_command():
    def run(seed):
        with tempfile.TemporaryDirectory() as empty:
            words = [sys.executable, "-m", "multiplex_abm", "run", f"--seed={seed}"]
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            subprocess.run(words, env=environment, capture_output=True, check=True)
        return 1

    return run


def command():
    def run(seed):
        words = [sys.executable, "-m", "multiplex_abm", "run", "--runs=1", f"--seed={seed}"]
        return json.loads(subprocess.check_output([*words, "--json"]))["runs"]

    return run


WORK = {
    "ensemble_61": ensemble_61,
    "ensemble_10000": ensemble_10000,
    **{f"model_{n}": partial(one_model, n) for n in (10**4, 10**5, 10**6)},
    "continuous_100000": partial(one_model, 10**5, "continuous"),
    "interventions_100000": partial(one_model, 10**5, has_interventions=True),
    "tracing_1000000": partial(one_model, 10**6, tracing=0.2),
    "hook_10000": partial(one_model, 10**4, has_interventions=True, has_hook=True),
    "person_step": stepping_people,
    "boarding_school": boarding_school,
    "command": command,
    "first_command": first_command,
}


def cpu_time():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def serve(name):
    """Do the work once for each seed that arrives, and answer with the time for each case."""
    run = WORK[name]()
    for line in sys.stdin:
        start = cpu_time()
        cases = run(int(line))
        print((cpu_time() - start) / cases, flush=True)


def take_turns(name, checkouts, rounds):
    """Return a pair of times for each round, after one to warm up."""
    servers = [
        subprocess.Popen(
            [sys.executable, Path(__file__).resolve(), checkout, "--serve", name],
            cwd=checkout,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for checkout in checkouts
    ]
    times = []
    for seed in range(rounds + 1):
        answers = []
        for server in servers:
            print(seed, file=server.stdin, flush=True)
            answers.append(float(server.stdout.readline()))
        times.append(answers)
    for server in servers:
        server.communicate()
    return times[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.serve)

    checkouts = [options.other.resolve(), Path(__file__).resolve().parents[1]]
    print("| Work | Microseconds there | Here | Times as fast |\n| --- | --: | --: | --: |")
    for name in options.only:
        times = take_turns(name, checkouts, options.rounds)
        before, now = map(statistics.median, zip(*times, strict=True))
        ratios = [there / here for there, here in times]
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"| {name} | {before * 1e6:.3g} | {now * 1e6:.3g} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
