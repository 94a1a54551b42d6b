"""Ordinary calls that could give a plausible wrong answer: each is right, refused or warned of."""

import warnings

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from models.paper_batch import batch

from .tools import assert_mean, curves, finished, small_network, tree

NETWORK = small_network()
DEGREES = pd.Series(NETWORK.layers["a"].degrees + NETWORK.layers["b"].degrees, NETWORK.nodes)
needs_events = pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="needs Mesa 3.5")
needs_batch_run = pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="needs Mesa 3")


@pytest.fixture
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
@pytest.mark.parametrize("seed", range(5))
def test_replacing_a_layer_leaves_an_unconnected_town_as_it_was(seed, engine):
    def two_towns(graph):
        return nx.disjoint_union(graph, graph)

    work = two_towns(nx.gnm_random_graph(150, 400, seed=1))
    network = mx.Multiplex({"home": two_towns(nx.caveman_graph(50, 3)), "work": work})

    def weekends(model):
        if model.day % 7 in (0, 5):
            model.replace_layer("work", [] if model.day % 7 else work)

    def second_town(*measures):
        cases = tree(
            finished(network, 0.12, 0.2, [0, 3, 6, 9, 12, 15, 150, 159], 1, measures, engine, seed)
        )
        return cases[cases.infectee >= 150].reset_index(drop=True), len(cases)

    alone, total = second_town(weekends)
    beside, fewer = second_town(weekends, mx.Vaccinate(0.2, strategy=range(20, 80)))
    pd.testing.assert_frame_equal(alone, beside)
    assert fewer < total


def test_a_dict_of_truth_values_picks_the_true_ones(quietly):
    chosen = {0: True, 1: False, 2: np.True_}
    model = mx.MultiplexModel(NETWORK, 0, initial_infected=chosen)
    assert model.transmissions().infectee.tolist() == [0, 2]
    model.vaccinate({model.person(5): False, model.person(6): True})
    model.add_intervention(mx.Vaccinate(1 / 120, strategy={7: False, 8: True}))
    assert np.flatnonzero(model.doses_received).tolist() == [6, 8]


def test_the_values_of_any_other_dict_are_not_ignored_in_silence():
    with pytest.raises(TypeError, match="they would be ignored"):
        mx.MultiplexModel(NETWORK, 0, initial_infected={0: 1, 1: 0})
    with pytest.raises(TypeError, match=r"DataFrame: pass its \.index"):
        mx.MultiplexModel(NETWORK, 0, initial_infected=pd.DataFrame({0: [5], 1: [6]}))


WAYS_TO_NAME_PEOPLE = [
    lambda people: mx.MultiplexModel(NETWORK, 0, initial_infected=people),
    lambda people: mx.MultiplexModel(NETWORK, 0).vaccinate(people),
    lambda people: mx.MultiplexModel(NETWORK, 0).isolate(people, 3),
    lambda people: mx.MultiplexModel(
        NETWORK, 0, interventions=mx.Vaccinate(0.008, strategy=people)
    ),
    lambda people: mx.MultiplexModel(
        NETWORK, 0, interventions=mx.Vaccinate(0.008, strategy=lambda model: people)
    ),
]


@pytest.mark.parametrize("use", WAYS_TO_NAME_PEOPLE)
@pytest.mark.parametrize(
    "figures",
    [
        DEGREES.nlargest(20),
        DEGREES.nlargest(1),
        DEGREES[DEGREES > 9],
        DEGREES.rename("degree").drop_duplicates().nsmallest(3),
        DEGREES,
    ],
)
def test_figures_about_people_are_not_taken_for_ids_in_silence(use, figures):
    with pytest.raises(ValueError, match=r"pass \.index"):
        use(figures)


@pytest.mark.parametrize("use", WAYS_TO_NAME_PEOPLE)
def test_a_series_of_ids_is_taken_without_a_word(use, quietly):
    roster = pd.DataFrame({"pupil": np.arange(119, -1, -1), "age": np.arange(120) % 7})
    cases = finished(NETWORK, 0.2, rng=1).transmissions()
    for ids in (
        pd.Series([9, 4, 7]),
        roster.pupil[roster.age > 4],
        roster.sort_values("age").pupil,
        cases.infector.dropna(),
        NETWORK.nodes.to_series().sample(9, random_state=1),
    ):
        use(ids)


@pytest.mark.parametrize("day", [0, 3])
def test_doses_left_unused_are_warned_of(day):
    with pytest.warns(UserWarning, match="only 3 of 60 doses"):
        finished(NETWORK, 0.2, interventions=mx.Vaccinate(0.5, 1, day, [1, 2, 3]), rng=1)


def first_in_line(labels, **options):
    """Return the labels in the order in which their people get a dose, one each day."""
    network = mx.Multiplex({"a": []}, pd.DataFrame({"label": labels}))
    campaign = mx.Vaccinate(1, 0, 1, "attribute", attribute="label", doses_per_day=1, **options)
    model, order = mx.MultiplexModel(network, 0, initial_infected=0, interventions=campaign), []
    for _ in range(len(labels) + 1):
        model.step()
        order += [row for row in np.flatnonzero(model.doses_received) if row not in order]
    return [labels[row] for row in order]


@pytest.mark.parametrize("form", [list, pd.Categorical])
@pytest.mark.parametrize(
    "ascending",
    [
        ["0-4", "5-17", "18-64", "65+"],
        ["9", "70", "89", "90+"],
        ["<5", "5-9", "10-80", ">80"],
        ["under 5", "5 to 17", "18 to 64", "over 64"],
        ["[0,5)", "[5,10)", "[10,100)", "[100,120)"],
        ["grade 2", "grade 9", "grade 10"],
        ["-3", "0.5", "2", "900", "1,200"],
        ["1950-03-01", "1950-11-01", "2001-01-05"],
    ],
)
def test_text_is_ranked_by_its_numbers(ascending, form, quietly):
    labels = form(ascending[1:] + ascending[:1])
    assert first_in_line(labels) == ascending[::-1]
    assert first_in_line(labels, order="ascending") == ascending


def test_numbers_with_one_open_band_are_ranked_as_numbers():
    assert first_in_line([9, "90+", 70]) == ["90+", 70, 9]


@pytest.mark.parametrize(
    "labels", [["child", "adult", "elder"], ["9", "70", "unknown"], ["03/01/1990", "12/05/1950"]]
)
def test_text_with_no_order_needs_one(labels):
    with pytest.raises(ValueError, match=r"no order of its own.*order=\[\.\.\.\]"):
        first_in_line(labels)
    assert first_in_line(labels, order=labels) == labels


def test_an_order_of_categories_is_kept_but_the_alphabet_is_no_order():
    risks = ["low", "medium", "high"]
    assert first_in_line(pd.Categorical(risks, risks)) == risks[::-1]
    with pytest.raises(ValueError, match="no order of its own"):
        first_in_line(risks, order="ascending")


def test_own_reporters_are_in_the_summary_even_if_they_read_it():
    model = mx.MultiplexModel(NETWORK, 0.1, rng=1)
    model.add_reporters({"twice": lambda model: 2 * model.summary()["cases"]})
    model.run_model()
    assert model.summary()["twice"] == 2 * len(model.transmissions()) > 20


class Diarist(mx.Person):
    def __init__(self, model, row):
        super().__init__(model, row)
        self.days, self.met = [], {"people": []}

    def step(self):
        self.days.append(self.model.day)
        self.met["people"].append(self.node)


class Diarists(mx.MultiplexModel):
    person_class = Diarist

    def __init__(self, rng=None):
        super().__init__(small_network(20), 0.1, max_days=3, rng=rng)
        self.datacollector = mesa.DataCollector(
            agent_reporters={"days": "days", "met": "met"},
            agenttype_reporters={Diarist: {"diary": "days"}},
        )


def test_a_reported_list_is_kept_as_it_was_on_each_day():
    collector = finished(rng=1, model_class=Diarists).datacollector
    expected = [[], [0], [0, 1], [0, 1, 2]]
    rows = collector.get_agent_vars_dataframe().xs(1, level="AgentID")
    assert rows.days.tolist() == expected
    assert [len(met["people"]) for met in rows.met] == [0, 1, 2, 3]
    by_type = collector.get_agenttype_vars_dataframe(Diarist)
    assert by_type.xs(1, level="AgentID").diary.tolist() == expected


@needs_batch_run
def test_batch_run_gives_agent_type_reporters_or_refuses():
    finished(rng=1, model_class=Diarists)
    if hasattr(mesa.Model, "run_for"):
        assert "diary" in batch(Diarists, {}, [1], 1)
    else:
        with pytest.raises(ValueError, match="leaves out agenttype_reporters"):
            batch(Diarists, {}, [1], 1)


WITH_PERIODS = [mx.MultiplexModel, mx.EdgeBasedModel, mx.MessagePassingModel]


@pytest.mark.parametrize("build", WITH_PERIODS)
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"gamma": 0.2, "infectious_period": 3}, ValueError, "not both"),
        ({"infectious_period": 0}, ValueError, "above 0"),
        ({"infectious_period": "3"}, TypeError, "a number of days"),
        ({"latent_period": stats.gamma}, TypeError, "frozen"),
        ({"latent_period": stats.norm(5)}, ValueError, "negative"),
        ({"latent_period": False}, TypeError, "must be a number"),
    ],
)
def test_models_and_theories_refuse_the_same_periods(build, arguments, error, message):
    with pytest.raises(error, match=message):
        build(NETWORK, 0.1, **arguments)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
@pytest.mark.parametrize("engine", ["compiled", "continuous"])
@pytest.mark.parametrize("is_discrete", [False, True])
def test_scipys_newer_distributions_are_the_same_laws(engine, is_discrete):
    if is_discrete:
        newer, frozen = stats.Binomial(n=8, p=0.5), stats.binom(8, 0.5)
    else:
        newer, frozen = 1.5 * stats.make_distribution(stats.gamma)(a=3), stats.gamma(3, scale=1.5)
    network = mx.Multiplex({"a": mx.ErdosRenyi(4)}, 4000, rng=1)
    first, second = (
        mx.MultiplexModel(network, 0.1, infectious_period=law, engine=engine, rng=1).edge_based
        for law in (newer, frozen)
    )
    assert (first.r0, first.peak) == pytest.approx((second.r0, second.peak), rel=1e-5)
    everyone = finished(network, 0, None, 4000, infectious_period=newer, engine=engine, rng=1)
    twin = finished(network, 0, None, 4000, infectious_period=frozen, engine=engine, rng=1)
    assert curves(everyone).infectious[:9].tolist() == curves(twin).infectious[:9].tolist()
    assert_mean(everyone.line_list()["end"], frozen.mean())


@needs_events
def test_run_for_stops_on_the_last_day():
    model = mx.MultiplexModel(NETWORK, 0.3, immune_period=2, max_days=20, dt=0.5, rng=1)
    model.run_for(200)
    model.run_until(500)
    assert (model.day, model.time, model.running) == (20, 40, False)
    model.max_days = 30
    model.run_for(4.5)
    assert (model.day, model.time) == (22, 44.5)
    endless = mx.MultiplexModel(NETWORK, 0.3, immune_period=2, rng=1)
    endless.run_for(400)  # only a last day that the user gave outranks the duration
    assert endless.day == 400


@needs_events
def test_a_model_steps_again_after_ctrl_c_in_run_for():
    class Interrupted(mx.MultiplexModel):
        interrupts = True

        def before_transmission(self):
            if self.day == 4 and self.interrupts:
                self.interrupts = False
                raise KeyboardInterrupt

    model = Interrupted(NETWORK, 0.1, rng=1)
    with pytest.raises(KeyboardInterrupt):
        model.run_for(10)
    model.step()
    assert model.day == 5
    model.run_for(3)
    assert model.day == 8
