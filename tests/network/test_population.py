import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.populations.generate import generate_population
from tests.network.layers import assert_simple, pairs

pytestmark = pytest.mark.filterwarnings("error")

AGES = {"0-19": 25, "20-64": 55, "65+": 20}
MATRIX = [[6.0, 3.0, 0.5], [1.5, 7.0, 1.0], [0.5, 2.0, 2.5]]
FAMILIES = pd.DataFrame(
    [[2, 2, 0], [1, 1, 0], [0, 2, 0], [0, 1, 0], [0, 0, 1], [0, 0, 2], [0, 1, 1], [1, 2, 0]],
    columns=list(AGES),
)


def symmetrised(matrix, people):
    total = np.asarray(people)[:, None] * matrix
    return (total + total.T) / 2 / np.asarray(people)[:, None]


def error(found, wanted):
    return np.abs(np.asarray(found) - wanted).sum() / np.sum(wanted)


@pytest.mark.parametrize("seed", range(6))
def test_each_two_bands_have_their_edges_to_within_one(seed):
    rng = np.random.default_rng(seed)
    people, matrix = rng.integers(8, 30, 3), rng.uniform(0, 3, (3, 3))
    matrix[0, 0] = people[0] - 1  # a band in which everyone meets
    ages = dict(zip(AGES, people, strict=True))
    network = generate_population(people.sum(), ages, {"a": matrix}, rng=seed)
    band = np.digitize(network.attributes["age"], [20, 65])
    assert np.bincount(band).tolist() == people.tolist()
    assert network.attributes["age_group"].tolist() == [list(AGES)[b] for b in band]
    assert_simple(network.layers["a"])
    ends = np.zeros((3, 3))
    for u, v in pairs(network.layers["a"]):
        ends[band[u], band[v]] += 1
    assert (abs(ends - symmetrised(matrix, people) * people[:, None]) < 1 + np.eye(3)).all()


def test_contacts_are_spread_at_random_within_a_band():
    degrees = generate_population(20_000, {"0+": 1}, {"a": [[4]]}, rng=1).layers["a"].degrees
    assert degrees.mean() == 4
    assert abs(degrees.var() - 4) < 4 * np.sqrt((4 + 2 * 4**2) / 20_000)


def test_a_seed_keeps_its_layers_when_another_is_added():
    one = generate_population(500, AGES, {"a": MATRIX}, rng=3)
    two = generate_population(500, AGES, {"b": MATRIX, "a": MATRIX}, rng=3)
    assert pairs(one.layers["a"]) == pairs(two.layers["a"]) != pairs(two.layers["b"])


def test_the_report_says_what_was_assumed():
    network = generate_population(1000, {"0-9": 3, "10+": 1}, {"a": [[0, 1], [1, 0]]}, rng=1)
    report = mx.reading_report(network)
    # 750 contacts one way and 250 the other both become 500.
    assert report.layers.loc["a"].tolist() == [500, 1, 0.5]
    for phrase in ("even within each band", "assumed to be 0-9, 10+", "changed 50.0%"):
        assert phrase in str(report)


def test_bands_may_differ_between_the_tables():
    halves = pd.DataFrame([[2, 1], [1, 2]], ["<40", "40-79"], ["<40", "40-79"])
    network = generate_population(5000, AGES, {"a": MATRIX, "b": halves}, rng=1)
    groups = network.attributes["age_group"].value_counts(sort=False) / 5000
    assert groups.to_dict() == pytest.approx(
        {"0-19": 0.25, "20-39": 0.55 * 20 / 45, "40-64": 0.55 * 25 / 45, "65+": 0.2}, abs=1e-3
    )
    young = groups.iloc[:2].sum()
    wanted = symmetrised(halves.to_numpy(), [young, 1 - young])
    assert error(network.mixing_matrix("b", [0, 40]), wanted) < 1e-3


def test_bands_names_the_ages_of_a_table_without_labels():
    network = generate_population(1000, [25, 55, 20], {"a": MATRIX}, bands=[0, 20, 65], rng=1)
    labelled = generate_population(1000, AGES, {"a": MATRIX}, rng=1)
    assert pairs(network.layers["a"]) == pairs(labelled.layers["a"])


def test_a_transposed_matrix_is_refused():
    matrix = symmetrised(MATRIX, [25, 55, 20])
    with pytest.raises(mx.NetworkFileError, match="only 0% if transposed"):
        generate_population(1000, AGES, {"a": matrix.T})


@pytest.mark.parametrize("households", [{1: 3, 2: 5, 4: 2}, [0.3, 0.5, 0, 0.2]])
def test_households_from_sizes_each_have_an_adult(households):
    network = generate_population(20_000, AGES, households=households, rng=1)
    homes = network.attributes.groupby("household")["age"]
    assert homes.max().min() >= 18
    assert network.layers["home"].group_sizes.tolist() == homes.size().tolist()
    shares = np.bincount(homes.size(), minlength=5)[1:] / homes.ngroups
    assert abs(shares - [0.3, 0.5, 0, 0.2]).max() < 4 * 0.5 / np.sqrt(homes.ngroups)


def test_real_households_keep_their_sizes_and_fit_the_pyramid():
    ages = {"0-19": 22, "20-64": 58, "65+": 20}
    network = generate_population(20_000, ages, households=FAMILIES, rng=1)
    people = network.attributes
    assert people["age_group"].value_counts(sort=False).tolist() == [4400, 11600, 4000]
    drawn = pd.crosstab(people["household"], people["age_group"])
    assert error(np.bincount(drawn.sum(axis=1)) / len(drawn), np.array([0, 2, 4, 1, 1]) / 8) < 0.002
    real = set(map(tuple, FAMILIES.to_numpy()))
    assert np.mean([tuple(row) in real for row in drawn.to_numpy()]) > 0.99


def test_the_eldest_of_a_young_household_is_an_adult_where_the_band_allows():
    homes = pd.DataFrame({"10-19": [1] * 20, "20+": [0] + [1] * 19}).assign(**{"0-9": 0})
    people = generate_population(3900, {"0-9": 0, "10-19": 20, "20+": 19}, None, homes, rng=1)
    assert people.attributes.groupby("household")["age"].max().min() >= 18


def test_real_households_may_be_listed_person_by_person():
    people = pd.DataFrame({"household_id": [7, 7, 9, 7], "sex": "f", "age": [2, 31, 72, 33]})
    ages = {"0-4": 1, "5-29": 0, "30-34": 2, "35-69": 0, "70-74": 1}
    drawn = generate_population(400, ages, households=people, rng=1).attributes
    kinds = drawn.groupby("household")["age"].agg(lambda ages: tuple(sorted(ages // 5)))
    assert kinds.value_counts().to_dict() == {(0, 6, 6): 100, (14,): 100}


def test_households_that_cannot_fit_the_pyramid_are_refused():
    with pytest.raises(mx.NetworkFileError, match="outside the band of their place"):
        generate_population(5000, {"0-19": 70, "20-64": 25, "65+": 5}, households=FAMILIES)


@pytest.mark.parametrize("name", ["home", "Home", "household", "contacts_home", "all"])
def test_households_beside_a_matrix_for_the_home_are_refused(name):
    with pytest.raises(ValueError, match=f"matrix '{name}' in mixing would count .* twice"):
        generate_population(500, AGES, {name: MATRIX}, 3)
    assert len(generate_population(500, AGES, {"non_home": MATRIX}, 3).layers) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 20}, r"mixing\['a'\], row 1, column 1: 6 contacts .* band 0-19 can give, with 5"),
        ({"ages": pd.DataFrame({"age": list(AGES), "female": 9})}, "one sex only"),
        (
            {"ages": pd.DataFrame({"age": ["infants", "1-19", "20-64", "65+"], "people": 9})},
            "'infants'",
        ),
        ({"households": pd.DataFrame({"0-19": [1], "20-39": [2]})}, r"label it 20\+"),
        ({"households": pd.DataFrame({"0-19": [1], "20+": [2], "weight": [3]})}, "draw them by"),
        ({"mixing": {"a": np.ones((4, 4))}}, "4 age bands with no labels"),
        (
            {"mixing": {"a": pd.DataFrame({"5-9": [1, 1], "10+": [1, 1]})}},
            "do not cover the pyramid's ages",
        ),
        ({"mixing": {"a": np.ones((16, 16))}, "ages": {"0-9": 1}}, "in which there is nobody"),
        ({"mixing": MATRIX}, "mixing must be a dict"),
        ({"mixing": None}, "at least one layer"),
        ({"ages": None}, "ages must be a path"),
        ({"ages": {"0-4": 0, "5+": 0}}, "add up to 0"),
        ({"bands": [0, 65, 20]}, "rising order"),
        ({"households": 2.4}, "a whole size"),
        ({"households": {0: 1, 2: 1}}, "'0' is no size"),
        ({"households": {1: 1, 2: -1}}, "at least 0, not '-1'"),
        ({"households": [2, 3, 1, 4]}, "add up to 1 or 100"),
        ({"households": FAMILIES / 2}, "row 2, column 1: 0.5 is no number of members"),
        ({"n": 10**12}, "GB of memory"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        generate_population(**{"n": 1000, "ages": AGES, "mixing": {"a": MATRIX}, **arguments})


@pytest.mark.slow
def test_the_united_kingdom(published_data):
    folder = published_data / "uk_population"
    paths = {path.stem: path for path in folder.glob("contacts_matrix_*.csv")}
    paths["prem"] = paths.pop("contacts_matrix_home")
    paths |= {"mistry": folder / "mistry_school_85.csv", "polymod": folder / "polymod_all.csv"}
    census = folder / "baseline_household_demographics.csv"
    with pytest.raises(ValueError, match="at home twice"):
        generate_population(2000, folder / "age_distribution.csv", {"home": paths["prem"]}, census)
    network = generate_population(200_000, folder / "age_distribution.csv", paths, census, rng=1)
    pyramid = pd.read_csv(folder / "age_distribution.csv")["value"].to_numpy()
    ages = np.bincount(network.attributes["age"].clip(upper=84))
    assert error(ages / network.n, pyramid / pyramid.sum()) < 0.02
    for name, path in paths.items():
        labels = 0 if name == "polymod" else None
        matrix = pd.read_csv(path, header=labels, index_col=labels).to_numpy()
        lows = np.arange(len(matrix)) * (1 if name == "mistry" else 5)
        wanted = symmetrised(matrix, np.add.reduceat(pyramid, lows))
        assert error(network.mixing_matrix(name, lows), wanted) < 0.03
    real, drawn = pd.read_csv(census).sum(axis=1), network.layers["home"].group_sizes
    assert error(np.bincount(drawn) / len(drawn), np.bincount(real) / len(real)) < 0.001
