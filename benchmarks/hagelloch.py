"""The likeliest infectors in Hagelloch's measles of 1861, against those that Oesterle presumed.

python benchmarks/hagelloch.py PATH/TO/hagelloch.csv
"""

import sys
import time

import pandas as pd
from scipy import stats

import multiplex_abm as mx

# Symptoms come about 10 days after infection, and infectiousness a day sooner. It then lasts 8.
LATENT_MEANS, LATENT_SD, INFECTIOUS_DAYS = (9, 7, 8, 10, 11), 2, 8


def main(path):
    children = pd.read_csv(path, index_col="PN")
    classes = mx.GroupsBy("CL", none="preschool")
    layers = {"house": mx.GroupsBy("HN"), "class": classes, "village": mx.WellMixed()}
    village = mx.Multiplex(layers, nodes=children[["HN", "CL"]])
    cases = pd.DataFrame({"person": children.index, "onset": children["PRO"].to_numpy()})
    presumed = children["IFTO"][children["IFTO"] > 0]
    for mean in LATENT_MEANS:
        started = time.perf_counter()
        latent = stats.gamma((mean / LATENT_SD) ** 2, scale=LATENT_SD**2 / mean)
        fit = mx.fit_layers(village, cases, latent, INFECTIOUS_DAYS, rng=1)
        links = mx.reconstruct(fit, rng=1).infectors
        chances = links.groupby(["person", "infector"], as_index=False)["probability"].sum()
        likeliest = chances.sort_values("probability").groupby("person")["infector"].last()
        agree = (likeliest.reindex(presumed.index) == presumed).sum()
        expected = chances.set_index(["person", "infector"]).reindex(list(presumed.items())).sum()
        print(
            f"latent period of {mean} days: {agree} of {len(presumed)} agree, and "
            f"{expected.item():.0f} in one history, in {time.perf_counter() - started:.1f} s"
        )


if __name__ == "__main__":
    main(sys.argv[1])
