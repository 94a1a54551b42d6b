"""The likeliest infectors in Hagelloch's measles of 1861, against those that Oesterle presumed.

python benchmarks/hagelloch.py PATH/TO/hagelloch.csv

The two periods are those under which the onsets are likeliest, which Oesterle's list has no part
in. A few other pairs show how much the answer depends on them.
"""

import sys
import time
from itertools import product

import pandas as pd
from scipy import stats

import multiplex_abm as mx

LATENT_MEANS, LATENT_SD, INFECTIOUS_DAYS = range(5, 13), 2, range(1, 9)
OTHERS = [(8, 4), (7, 8), (9, 8)]


def fitted(village, cases, mean, days, **arguments):
    latent = stats.gamma((mean / LATENT_SD) ** 2, scale=LATENT_SD**2 / mean)
    return mx.fit_layers(village, cases, latent, days, **arguments)


def main(path):
    children = pd.read_csv(path, index_col="PN")
    classes = mx.GroupsBy("CL", none="preschool")
    layers = {"house": mx.GroupsBy("HN"), "class": classes, "village": mx.WellMixed()}
    village = mx.Multiplex(layers, nodes=children[["HN", "CL"]])
    cases = pd.DataFrame({"person": children.index, "onset": children["PRO"].to_numpy()})
    presumed = children["IFTO"][children["IFTO"] > 0]
    # With an early start no case is taken as given, so all the likelihoods are of the same cases.
    likelihoods = {
        pair: fitted(village, cases, *pair, start_date="1861-10-01").log_likelihood
        for pair in product(LATENT_MEANS, INFECTIOUS_DAYS)
    }
    best = sorted(likelihoods, key=likelihoods.get, reverse=True)[:3]
    print(f"latent  infectious  log likelihood  agree, of {len(presumed)}  seconds")
    for pair in dict.fromkeys([*best, *OTHERS]):
        started = time.perf_counter()
        links = mx.reconstruct(fitted(village, cases, *pair), rng=1).infectors
        chances = links.groupby(["person", "infector"], as_index=False)["probability"].sum()
        likeliest = chances.sort_values("probability").groupby("person")["infector"].last()
        agree = (likeliest.reindex(presumed.index) == presumed).sum()
        seconds = time.perf_counter() - started
        print(f"{pair[0]:6} {pair[1]:11} {likelihoods[pair]:15.1f} {agree:14} {seconds:8.1f}")


if __name__ == "__main__":
    main(sys.argv[1])
