"""Run every command for real, with the Python that runs this file, in the current folder."""

import json
import re
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import distributed

PROGRAM = str(Path(sys.executable).with_name("multiplex-abm"))
SCENARIO = """
runs = 3
network.n = 200
interventions = [{type = "Vaccinate", coverage = 0.2}]
sweep.disease.r0 = [1.5, 2.5]
"""
tried = set()


def run(line, status=0):
    print("multiplex-abm", line, flush=True)
    done = subprocess.run([PROGRAM, *line.split()], capture_output=True, text=True, timeout=300)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    if "--help" not in line:
        tried.add(line.split()[0])
    return done.stdout + done.stderr if status else done.stdout


def check_results():
    Path("s.toml").write_text(SCENARIO)
    Path("contacts.csv").write_text("source,target,layer\na,b,home\nb,c,home\nc,a,work\n")
    assert "No such option" in run("run --no-such-flag", status=2)
    assert "work" in run("inspect contacts.csv")
    assert abs(json.loads(run("r0 --n 200 --r0 2 --json"))["r0"] - 2) < 0.3
    assert (
        json.loads(run("run --network contacts.csv --beta 50 --runs 3 --json --out run"))[
            "final_size"
        ]["mean"]
        == 1
    )
    assert "edge-based" in run("compare --n 200 --runs 5 --out compared")
    assert "cases averted" in run("compare --scenario s.toml --averted --out averted")
    run("reproduce --quick --figure 1 --out paper")
    assert all(any(Path(x).glob("*.png")) for x in ("run", "compared", "averted", "paper"))


def check_fits_and_decisions():
    counts = [10, 12, 15, 19, 24, 28, 33, 36, 38, 37, 35, 31]
    rows = "".join(f"{day},{count}\n" for day, count in enumerate(counts))
    Path("counts.csv").write_text(f"day,infectious\n{rows}")
    Path("daily.csv").write_text(f"day,new_cases\n{rows}")
    Path("cases.csv").write_text("person,infected,onset,end\na,0,0,5\nb,2,2,6\n")
    assert "gamma" in run("fit counts.csv --n 200 --prior gamma=0.05:0.5 --samples 20 --seed 1")
    assert "home" in run("fit cases.csv --network contacts.csv --reporting 0.8 --seed 1")
    assert json.loads(run("rt daily.csv --mean 3 --sd 1 --json"))
    run("what-if --n 200 --cut work --runs 20 --out curve")
    run("allocate --town --n 200 --doses 10 --effort 0.05 --runs 20 --out plan")
    assert all(any(Path(x).glob("*.png")) for x in ("curve", "plan"))


def check_sweeps():
    means = run("sweep s.toml --seed 1 --workers 2 --out sweep --csv sweep.csv --json")
    assert json.loads(means)["runs"] == 6 and run("sweep sweep --json") == means
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=scheduler,
    ) as cluster:
        assert run(f"sweep s.toml --seed 1 --scheduler {cluster.scheduler_address} --json") == means


def check_app():
    print("multiplex-abm ui", flush=True)
    command = [PROGRAM, "ui", "--n", "200", "--port", "0", "--no-open"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), address
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address, timeout=120) as page:
                assert b"solara" in page.read()
            try:
                direct.open(address.partition("?")[0], timeout=120)
            except urllib.error.HTTPError as refusal:
                assert refusal.code == 403
            else:
                raise AssertionError("the page opened without its token")
        finally:
            server.kill()
    tried.add("ui")


if __name__ == "__main__":
    commands = re.findall(r"^  ([\w-]+) ", run("--help").partition("Commands:")[2], re.MULTILINE)
    assert commands
    for name in commands:
        assert "--help" in run(f"{name} --help")
    check_results()
    check_fits_and_decisions()
    check_sweeps()
    check_app()
    assert tried >= set(commands), f"add a real call of {set(commands) - tried} to this file"
