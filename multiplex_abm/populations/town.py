"""A made-up town, with households, schools, workplaces and a community."""

import numpy as np
import pandas as pd

from multiplex_abm._checks import fraction, integer, number
from multiplex_abm._seeds import Seed, root_seed, stream
from multiplex_abm.network.generators.erdos_renyi import ErdosRenyi
from multiplex_abm.network.generators.groups import clique_pairs, draw_sizes
from multiplex_abm.network.layer import Layer, layer_from_distinct_rows
from multiplex_abm.network.multiplex import Multiplex, require_network_fits

_HOUSEHOLD_SHARES = np.array([0.28, 0.34, 0.16, 0.14, 0.06, 0.02])  # of 1 to 6 people
_SINGLE_PARENTS = 0.15
_SCHOOL_AGE, _WORKING_AGE, _RETIREMENT_AGE = 5, 18, 65
_AGE_GROUPS = ["0-4", "5-17", "18-64", "65+"]
_CLASSES_IN_A_SCHOOL = 20
_LARGEST_WORKPLACE = 500
_WORKPLACE_EXPONENT = 1.7  # most workplaces are small, and most workers are in large ones


def generate_town(
    n: int,
    *,
    class_size: int = 25,
    team_size: int = 8,
    employment: float = 0.75,
    community_degree: float = 4.0,
    rng: Seed = None,
) -> Multiplex:
    """Return a town of ``n`` people, with the layers home, school, work and community.

    The town is illustrative, not census data: its figures are plausible, and describe no place.

    Everyone meets their whole household. Children of 5 to 17 meet a class of about their own age,
    and workers of 18 to 64 meet a team; both also meet up to two others, on average, elsewhere in
    their school or workplace. Community contacts are random. ``attributes`` has ``age``,
    ``age_group``, and the ids ``household``, ``school`` and ``workplace`` (missing for none).
    Time and memory are about linear in the people.

    Args:
        n: The number of people.
        class_size: The most pupils in a class.
        team_size: The most workers in a team.
        employment: The share of those of working age who have a workplace.
        community_degree: The mean number of community contacts.
        rng: The seed. Changing one layer's argument leaves the other layers as they were.

    >>> list(generate_town(500, rng=1).layers)
    ['home', 'school', 'work', 'community']
    """
    n = integer("n", n, 1)
    class_size = min(integer("class_size", class_size, 1), n)
    team_size = min(integer("team_size", team_size, 1), _LARGEST_WORKPLACE)
    employment = fraction("employment", employment)
    community_degree = min(number("community_degree", community_degree), n - 1)
    require_network_fits(n, 4, n * (3 + class_size / 5 + team_size / 2 + community_degree) / 2)
    seed = root_seed(rng)
    home_rng, school_rng, work_rng = (stream(seed, "town", x) for x in ("home", "school", "work"))

    households = draw_sizes(n, np.arange(1, 7), _HOUSEHOLD_SHARES, home_rng)
    age = _ages(households, home_rng)
    age_group = np.digitize(age, [_SCHOOL_AGE, _WORKING_AGE, _RETIREMENT_AGE])

    # People are in order of household, so siblings share a school.
    pupils = np.flatnonzero(age_group == 1)
    schools = _split(np.array([len(pupils)]), class_size * _CLASSES_IN_A_SCHOOL)
    pupils = pupils[np.lexsort((school_rng.random(len(pupils)), age[pupils], _labels(schools)))]

    workers = work_rng.permutation(np.flatnonzero(age_group == 2))
    workers = workers[: round(employment * len(workers))]
    sizes = np.arange(2, _LARGEST_WORKPLACE + 1)
    shares = sizes**-_WORKPLACE_EXPONENT
    workplaces = draw_sizes(len(workers), sizes, shares / shares.sum(), work_rng)

    people = {
        "age": age,
        "age_group": pd.Categorical.from_codes(age_group, _AGE_GROUPS, ordered=True),
        "household": _labels(households),
        "school": _memberships(n, pupils, schools),
        "workplace": _memberships(n, workers, workplaces),
    }
    layers = {
        "home": layer_from_distinct_rows(n, *clique_pairs(np.arange(n), households)),
        "school": _institutions(n, pupils, schools, class_size, school_rng),
        "work": _institutions(n, workers, workplaces, team_size, work_rng),
        "community": ErdosRenyi(community_degree),
    }
    return Multiplex(layers, pd.DataFrame(people), rng=seed)


def _labels(sizes: np.ndarray) -> np.ndarray:
    """Return the group of each member of consecutive groups."""
    return np.repeat(np.arange(len(sizes)), sizes)


def _starts(sizes: np.ndarray) -> np.ndarray:
    """Return, for each member of consecutive groups, where their group starts."""
    return np.repeat(sizes.cumsum() - sizes, sizes)


def _places(sizes: np.ndarray) -> np.ndarray:
    """Return each member's place in their group, from 0."""
    return np.arange(sizes.sum()) - _starts(sizes)


def _split(sizes: np.ndarray, most: int) -> np.ndarray:
    """Split each group evenly into the fewest parts of at most ``most``."""
    parts = -(-sizes // most)
    return (np.repeat(sizes, parts) + _places(parts)) // np.repeat(parts, parts)


def _ages(households: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each household an adult, mostly a partner of like age, and then their children."""
    count, home, place = len(households), _labels(households), _places(households)
    has_partner = rng.random(count) >= _SINGLE_PARENTS
    has_children = households > 1 + has_partner
    parent, other = rng.uniform(25, 56, count), rng.triangular(18, 62, 95, count)
    adult = np.where(has_children, parent, other)[home]
    partner = np.maximum(adult + rng.normal(0, 3, len(home)), _WORKING_AGE)
    child = rng.uniform(np.maximum(parent - 42, 0)[home], np.minimum(parent - 21, 24)[home])
    is_partner = (place == 1) & has_partner[home]
    return np.select([place == 0, is_partner], [adult, partner], child).astype(np.int64)


def _memberships(n: int, members: np.ndarray, sizes: np.ndarray) -> pd.arrays.IntegerArray:
    labels = np.full(n, -1, dtype=np.int64)
    ids = np.arange(len(sizes))
    # A giant group numbered 0 would look like a census's code for "none".
    if len(sizes) > 1 and sizes[0] > sizes[1:].max() + 1:
        smallest = int(sizes.argmin())
        ids[0], ids[smallest] = smallest, 0
    labels[members] = np.repeat(ids, sizes)
    return pd.arrays.IntegerArray(labels, labels < 0)


def _institutions(
    n: int, members: np.ndarray, sizes: np.ndarray, group_size: int, rng: np.random.Generator
) -> Layer:
    """Split schools or workplaces into cliques, and let each member pick one more contact there."""
    picked = members[_starts(sizes) + rng.integers(np.repeat(sizes, sizes))]
    extra = np.array([members, picked], dtype=np.int32)[:, members != picked]
    cliques = clique_pairs(members, _split(sizes, group_size))
    return layer_from_distinct_rows(n, *np.hstack([cliques, extra]))
