import math
from pathlib import Path

import pandas as pd
import pytest

VACCINE = """--set 'interventions=[{type="Vaccinate", coverage=0.25}]'"""


@pytest.fixture
def regular(command):
    """Five contacts each, in continuous time: R0 = 4 β / (β + γ), and growth is 3 β - γ."""
    Path("regular.toml").write_text(
        "[network]\nn = 200\nseed = 1\n"
        "layers.all = {type = 'WattsStrogatz', mean_degree = 4, rewiring = 0}\n"
        "layers.pair = {type = 'Groups', sizes = 2}\n"
        "[disease]\nengine = 'continuous'\nbeta = 0.2"
    )
    return "r0 --scenario regular.toml"


def test_the_answers_are_the_closed_forms(command, regular):
    data = command(f"{regular} --efficacy 0.8 --json").data
    assert data["edge_based_r0"] == pytest.approx(2)
    assert data["answers"]["doubling_time"] == pytest.approx(math.log(2) / 0.4)
    assert data["vaccine"]["critical_coverage"] == pytest.approx(0.5 / 0.8)
    assert data["layers"]["pair"]["r0_if_closed"] == pytest.approx(1.5)
    assert data["layers"]["pair"]["critical_cut"] is None
    rate = 0.2 * (1 - data["layers"]["all"]["critical_cut"])
    cut = command(f"{regular} --beta all={rate} --json").data
    assert cut["edge_based_r0"] == pytest.approx(1)


def test_rates_for_a_target(command, regular):
    rates = command(f"{regular} --doubling-time 2 --json").data["beta"]
    assert rates["pair"] == pytest.approx((math.log(2) / 2 + 0.2) / 3)


def test_the_simulated_r0_leads_only_where_the_theory_is_off(command):
    town = "--town --n 300 --set network.seed=1 --beta 0.06"
    data = command(f"r0 {town} --json").data
    assert data["r0"] == data["simulated_r0"]["r0"] < 0.85 * data["edge_based_r0"]
    text = command(f"run {town} --runs 1").text
    assert text.index(f"R0 = {data['r0']:.2f} in simulated") < text.index("edge-based R0")
    data = command("r0 --n 5000 --seed 1 --json").data
    assert (data["r0"], data["r0_method"]) == (data["edge_based_r0"], "edge_based")


def test_it_says_when_nothing_is_enough_or_needed(command, regular):
    text = command(f"{regular} --efficacy 0.3").text
    assert "no coverage" in text and "not enough" in text and "clustered" in text
    assert "multiplex-abm what-if" in text
    assert "no closure or vaccine is needed" in command(f"{regular} --beta 0").text


def test_interventions_get_a_figure_only_where_the_theory_covers_them(command, regular):
    data = command(f"{regular} {VACCINE} --json").data
    assert (data["edge_based_r0"], data["with_interventions"]["r0"]) == pytest.approx((2, 1.5))
    assert "no figure with" in command(f"{regular} {VACCINE} --set interventions.0.day=9").text


@pytest.mark.slow
def test_compare_warns_on_aucs(command, aucs):
    text = command(f"compare {aucs} --seed 1").text
    assert "No theory is good here" in text and "Contacts are clustered" in text


def test_compare_saves_what_it_prints(command):
    flags = "--n 5000 --runs 40 --seed 1 --theory edge-based --theory mean-field"
    data = command(f"compare {flags} --json --out results").data
    assert data["trusted"] == "edge_based"
    table = pd.read_csv("results/comparison.csv", index_col="source")
    assert table.loc["simulation", "peak"] == pytest.approx(data["simulation"]["peak"]["mean"])
    assert table["status"].tolist()[1:] == [data["theories"][x]["status"] for x in table.index[1:]]
    assert table.loc["edge_based", "status"] == "matches"


def test_cases_averted_against_no_interventions_or_a_file(command):
    flags = f"compare --n 500 --runs 8 --seed 1 {VACCINE}"
    data = command(f"{flags} --averted --json --out results").data
    without = command("run --n 500 --runs 8 --seed 1 --json").data["cases"]["mean"]
    assert data["cases_averted"]["mean"] == pytest.approx(without - data["cases"]["mean"])
    assert data["cases_averted"]["ci_low"] > 0
    assert "same number of cases" in command(f"{flags} --baseline results/averted.toml").text


def test_the_saved_files_repeat_a_comparison_with_a_baseline(command, tmp_path):
    (tmp_path / "base.toml").write_text("[network]\nn = 300\n[disease]\nbeta = 0.1\n")
    first = command("compare --n 300 --runs 3 --baseline base.toml --json --out out").data
    again = command("compare --scenario out/averted.toml --baseline out/baseline.toml --json").data
    assert again["cases_averted"] == first["cases_averted"]


def test_a_rate_beside_a_files_r0_replaces_it_or_else_is_a_proportion(command, tmp_path):
    (tmp_path / "s.toml").write_text("[disease]\nr0 = 0.2\nbeta = { work = 2, friends = 1 }\n")
    result = command("r0 --scenario s.toml --n 50 --beta work=0.3 --json")
    assert result.data["beta"]["work"] == 0.3 and "replace the file's r0" in result.err
    beta = command("r0 --scenario s.toml --n 50 --beta work=3 --r0 0.2 --json").data["beta"]
    assert beta["work"] == pytest.approx(3 * beta["friends"])


def test_r0_is_simulated_for_a_disease_that_no_theory_covers(command):
    Path("s.toml").write_text(
        "[disease.stages]\nill = {stay = 4, infectiousness = 1, then = 'over'}\n"
        "over = {susceptibility = 0.5}"
    )
    result = command("r0 --scenario s.toml --n 50 --beta 0.01")
    assert "in simulated outbreaks" in result.text and "other reinfection" in result.text


@pytest.mark.slow
def test_timed_contacts_are_averaged_and_both_commands_say_so(command):
    rows = [f"{i},{(i + k) % 30},{k},{k + 0.5}" for i in range(30) for k in (1, 2, 3)]
    Path("t.csv").write_text("\n".join(["source,target,start,end", *rows]))
    flags = "--network t.csv --timed --repeat 5 --read time_unit=days --beta 2 --seed 1"
    flags += " --set disease.engine=continuous"
    data = command(f"r0 {flags} {VACCINE} --json").data
    assert (data["edge_based_r0"], data["timed_layers"]) == (pytest.approx(5 * 0.5), ["t"])
    assert data["with_interventions"]["r0"] < 2
    assert "on the averaged network" in command(f"r0 {flags}").text
    text = command(f"compare {flags} --runs 5 --theory edge-based").text
    assert "averaging the timed layers takes the mean final size" in text


def test_attack_rates_by_group_from_theory_and_beside_the_runs(command):
    flags = "--town --set network.seed=1 --n 1000 --beta 0.04 --seed 1 --by age_group"
    data = command(f"r0 {flags} --json").data
    rows = pd.DataFrame(data["groups"]["attack_rates"])
    assert rows["people"] @ rows["attack_rate"] == pytest.approx(
        1000 * data["answers"]["final_size"]
    )
    assert "By age_group" in command(f"compare {flags} --runs 3 --theory edge-based --out out").text
    saved = pd.read_csv("out/comparison_by_group.csv")
    assert saved["edge_based"].tolist() == pytest.approx(rows["attack_rate"].tolist())
    assert "needs the edge-based" in command(f"r0 {flags} --theory mean-field", 1).err
