"""Close a town's schools while more than 1% of people are ill, and compare on the same seed."""

import multiplex_abm as mx

BETA = {"home": 0.06, "school": 0.015, "work": 0.01, "community": 0.015}


def outbreak(town, interventions=()):
    model = mx.MultiplexModel(town, BETA, initial_infected=20, interventions=interventions, rng=1)
    model.run_model()
    return model


if __name__ == "__main__":
    town = mx.generate_town(20_000, rng=1)
    closure = mx.ScaleLayer("school", 0.0, trigger=0.01, release=0.002)
    for name, model in {"open": outbreak(town), "closed": outbreak(town, closure)}.items():
        print(
            f"schools {name}: peak {model.peak:.1%}, final size {model.final_size:.1%}, "
            f"{model.summary()['cases_school']:,} cases caught at school"
        )
