"""Hospital beds by date in a city's winter: as usual, with a cut in contacts when the wards fill,
and with a campaign of two doses.

The tables are made up. For a real city, put the paths of its pyramid and matrices in their place.
"""

import matplotlib.pyplot as plt
import pandas as pd

import multiplex_abm as mx

BANDS = ["0-19", "20-64", "65+"]
PYRAMID = pd.Series([23, 58, 19], BANDS)
MIXING = {  # the daily contacts of one person in each band with each band
    "school": pd.DataFrame([[8, 1, 0], [0.4, 0.1, 0], [0, 0, 0]], BANDS, BANDS),
    "work": pd.DataFrame([[0, 0.25, 0], [0.1, 5, 0.1], [0, 0.3, 0]], BANDS, BANDS),
    "community": pd.DataFrame([[2, 2.5, 0.4], [1, 4, 0.8], [0.5, 2.4, 1.5]], BANDS, BANDS),
}
WINTER = mx.Seasonal(1, amplitude=0.3, peak="2026-01-15")
BETA = {"home": 0.1, "school": 0.03 * WINTER, "work": 0.027 * WINTER, "community": 0.023 * WINTER}

if __name__ == "__main__":
    homes = {1: 0.3, 2: 0.35, 3: 0.15, 4: 0.2}
    city = mx.generate_population(100_000, ages=PYRAMID, mixing=MIXING, households=homes, rng=1)
    usual = [mx.Import(per_day=1, end="2026-02-01")]
    usual += [mx.ScaleLayer(name, 0, weekdays=["sat", "sun"]) for name in ("school", "work")]
    cut = mx.ScaleLayer("community", 0.4, watch="in_hospital", trigger=30, release=10)
    campaign = mx.Vaccinate(
        mx.By("age", {0: 0.1, 65: 0.7}),
        efficacy=[0.3, 0.5],
        against={"hospital": [0.3, 0.6]},
        interval=28,
        delay=14,
        half_life=120,
        doses_per_day=800,
        strategy="attribute",
        attribute="age",
    )
    setting = {"disease": mx.Disease.influenza(age="age"), "start_date": "2025-10-06", "rng": 1}
    beds, (_, ax) = {}, plt.subplots(figsize=(8, 4.5), layout="constrained")
    for name, added in {"as usual": [], "with the cut": [cut], "with doses": [campaign]}.items():
        model = mx.MultiplexModel(city, BETA, interventions=[*usual, *added], **setting)
        ensemble = mx.run_ensemble(model, 20)
        beds[name] = ensemble.curves(counts=True).set_index("date")["in_hospital"]
        mx.plot_curves(ensemble, ax, states="in_hospital", label=name)
        print(f"{name}: final size {ensemble.runs.final_size.mean():.2f}")
    print(pd.DataFrame(beds).iloc[:240:14].ffill().round().astype(int))
    ax.figure.savefig("city_hospital.png")
