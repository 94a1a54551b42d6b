"""People who stop seeing friends for a week when a contact falls ill."""

import multiplex_abm as mx


class CautiousPerson(mx.Person):
    def on_infected(self):
        for contact in self.neighbors():
            if self.random.random() < self.model.caution:
                contact.isolate(days=7, layers="friends")


class CautiousModel(mx.TwoLayerModel):
    person_class = CautiousPerson

    def __init__(self, caution=0.5, **kwargs):
        self.caution = caution
        super().__init__(**kwargs)


if __name__ == "__main__":
    for caution in (0.0, 0.5, 1.0):
        model = CautiousModel(caution, n=5000, initial_infected=25, rng=1)
        model.run_model()
        print(f"caution {caution:.0%}: final size {model.final_size:.3f} ({model.engine} engine)")
