"""The page's state, worked as a user would, with no browser."""

from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.sources import ScenarioSource

CONTACTS = "source,target,layer\n" + "".join(
    f"=p{i},=p{(i + k) % 150},{name}\n"
    for k, name in [(1, "a.b"), (2, "a.b"), (7, "c"), (31, "c")]
    for i in range(150)
)


def small(**tables):
    return Dashboard(ScenarioSource(Scenario.from_dict({"network": {"n": 400}, **tables})))


def do(board, action, **arguments):
    board.handle({"action": action, **arguments})
    assert board.message is None, board.message


def send(board, files, holds="contacts"):
    """Upload files, given as a dict of their texts or as a list of paths."""
    if not isinstance(files, dict):
        files = {path.name: path.read_bytes() for path in files}
    board.handle({"action": "begin_upload", "size": 1})
    for name, content in files.items():
        content = content.encode() if isinstance(content, str) else content
        for piece in (content[:25], content[25:]):
            board.handle({"action": "receive", "name": name}, [piece])
    board.handle({"action": "end_upload", "holds": holds})


def upload(board, **contents):
    send(board, {f"{name}.csv": text for name, text in contents.items()})
    do(board, "accept_import")


def vaccinate(board, coverage, **settings):
    do(board, "intervene", table={"type": "Vaccinate", "coverage": coverage, **settings})


def saved(board, what):
    do(board, "save", what=what)
    return board.download["content"]


def meddle(board, rng):
    """Press buttons at random, then play to the end."""
    for _ in range(8):
        do(board, "seek", day=int(rng.integers(12)))
        layers = list(board.run.model.beta)
        place = int(rng.integers(len(layers)))
        do(board, "change", key=f"beta:{layers[place]}", value=rng.uniform(0.1, 0.3))
        if board.run.model.running and rng.random() < 0.6:
            do(board, "toggle_layer", place=place)
        elif board.run.model.running:
            strategy = str(rng.choice(["random", "degree", "acquaintance"]))
            vaccinate(board, 0.1, strategy=strategy)
    while not board.run.is_over:
        do(board, "step")
