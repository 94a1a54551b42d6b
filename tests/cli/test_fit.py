from pathlib import Path

import pytest
from scipy import stats

import multiplex_abm as mx

pytestmark = pytest.mark.filterwarnings("ignore:the fit stopped")
LINE = "fit counts.csv --scenario town.toml --samples 20 --max-runs 80 --seed 1"


@pytest.fixture(autouse=True)
def files(command):
    Path("counts.csv").write_text("date;ill\n2026-01-07;6\n2026-01-09;\n2026-01-11;14\n")
    Path("cases.csv").write_text("person,onset\n1,0\n2,3\n")
    Path("town.toml").write_text(
        '[network]\ntype = "town"\nn = 300\nseed = 1\n'
        "[disease]\nbeta = 0.02\nstart_date = 2026-01-05\n"
    )


@pytest.mark.slow
def test_the_command_gives_what_the_function_does(command):
    flags = "--prior beta=0:0.125 --prior 'gamma=gamma(20, scale=0.01)' --match ill=infectious"
    done = command(f"{LINE} {flags} --reporting 0.5 --forecast 3 --out saved --json")
    priors = {"beta": stats.uniform(0, 0.125), "gamma": stats.gamma(20, scale=0.01)}
    arguments = {"columns": {"ill": "infectious"}, "reporting": 0.5, "samples": 20, "max_runs": 80}
    result = mx.fit(mx.read_scenario("town.toml"), "counts.csv", priors, rng=1, **arguments)
    assert done.data["estimates"] == result.table.to_dict("index")
    assert done.data["forecast"][-1]["date"] == "2026-01-14"
    assert mx.read_fit("saved/fit.json").forecast(3).equals(result.forecast(3))


@pytest.mark.slow
def test_a_walk_is_fitted_saved_and_updated(command):
    walk = "--prior 'beta=RandomWalk(3, sd=0.2)' --match ill=infectious --out first"
    assert "factor on beta" in command(f"{LINE} {walk}").text
    Path("counts.csv").write_text("date;ill\n2026-01-07;6\n2026-01-11;12\n2026-01-15;13\n")
    done = command("fit counts.csv --update first/fit.json --forecast 4 --rt --json").data
    assert done["revised_from"] == 6 and [row["day"] for row in done["rates"]] == [0, 3, 6, 9]
    assert done["quantiles"][0]["target_end_date"] == "2026-01-19" and len(done["rt"]) == 2


def test_a_list_of_cases_gives_rates_by_layer(command):
    model = mx.read_scenario("town.toml").model(rng=1)
    model.run_model()
    model.line_list().to_csv("cases.csv", index=False)
    assert "outside" in command("fit cases.csv --scenario town.toml --reporting 1").text


def test_the_printed_result(command):
    text = command(f"{LINE} --prior beta=0:0.1 --match ill=infectious --forecast 2").text
    assert "2 counts of infectious, up to day 6" in text
    assert "the closest 20 of 80 runs" in text and "2026-01-13" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LINE, "as in --prior beta="),
        (f"{LINE} --prior beta=2:1", "takes LOW:HIGH"),
        (f"{LINE} --prior beta", "a name and a value"),
        (f"{LINE} --prior 'beta=gama(2)'", "did you mean 'gamma'"),
        (f"{LINE} --prior 'beta=norm(1, 2, 3)'", "too many numbers"),
        (f"{LINE} --prior 'beta=norm(x)'", "with numbers"),
        (f"{LINE} --prior bta=0:1", "did you mean 'beta'"),
        (f"{LINE} --prior beta=0:1", "--match ill="),
        (f"{LINE} --prior beta=0:1 --until 4", "--until is for a list of cases"),
        (f"{LINE} --prior beta=0:1 --forecast 1e9", "--forecast must be"),
        (f"{LINE} --prior 'beta=RandomWalk(sd=-1)'", "sd must be"),
        (f"{LINE} --update fit.json", "--update keeps the saved fit's scenario"),
        ("fit cases.csv --town --prior beta=0:1", "--prior is for counts"),
    ],
)
def test_a_mistake_is_one_line(command, line, message):
    (error,) = command(line, status=1).err.splitlines()
    assert message in error
