"""A variant arrives on day 60, and escapes most of a vaccine and some immunity from the first."""

import multiplex_abm as mx

town = mx.generate_town(5000, rng=1)
illness = mx.Disease.seir(latent_period=2, infectious_period=4)
model = mx.MultiplexModel(
    town,
    contagions={
        "alpha": mx.Contagion(0.045, illness, initial_infected=20),
        "delta": mx.Contagion(0.06, illness, initial_infected=0),
    },
    effects=[
        mx.Effect("alpha", on="delta", susceptibility=0.4),
        mx.Effect("delta", on="alpha", susceptibility=0),
    ],
    interventions=[
        mx.Vaccinate(0.6, efficacy={"alpha": 0.9, "delta": 0.3}, day=10, doses_per_day=100),
        mx.Import(on={60: 10}, contagion="delta"),
    ],
    rng=1,
)

if __name__ == "__main__":
    ensemble = mx.run_ensemble(model, 30)
    mx.plot_curves(ensemble).figure.savefig("variant.png")
    for name, own in ensemble.contagions.items():
        averted = mx.cases_averted(model, 30, contagion=name)
        print(
            f"{name}: final size {own.runs['final_size'].mean():.2f}; the vaccine averts "
            f"{averted.mean:,.0f} cases ({averted.ci_low:,.0f} to {averted.ci_high:,.0f})"
        )
