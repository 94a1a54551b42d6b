"""What a stored sweep says of itself, and whether another is the same sweep."""

import math
import platform
import warnings
from importlib.metadata import version
from typing import Any

from multiplex_abm._checks import listing
from multiplex_abm._version import __version__
from multiplex_abm.experiments.sweeps.fingerprint import Digester, fingerprint
from multiplex_abm.experiments.sweeps.job import Job
from multiplex_abm.experiments.sweeps.own_code import is_own
from multiplex_abm.experiments.sweeps.points import names_in
from multiplex_abm.experiments.sweeps.recipes import ScenarioRecipe
from multiplex_abm.experiments.sweeps.store import Store

_PACKAGES = ("mesa", "numpy", "numba", "scipy", "networkx", "pandas", "pyarrow")


def manifest_of(job: Job) -> dict[str, Any]:
    """Describe a sweep in plain data. Each table of ``parameters`` is one axis of the product."""
    recipe, labels = job.recipe, job.parameters.by_name
    axes = [names for names in map(names_in, recipe.points.axes) if names]
    # Our own models take a dict of rates in any order, but the user's code may loop over one.
    content = recipe.content()
    is_ours = isinstance(recipe, ScenarioRecipe) or (
        isinstance(content, type) and not is_own(content)
    )
    digester = Digester(minds_key_order=not is_ours)
    prints = _fingerprints(job, digester)
    named = {name: fingerprint(digests) for name, digests in sorted(digester.named.items())}
    scenario = {"scenario": recipe.text()} if isinstance(recipe, ScenarioRecipe) else {}
    return {
        "model": recipe.name,
        **scenario,
        "parameters": [
            {name: list(map(_strict, labels[name][1].to_pylist())) for name in names}
            for names in axes
        ],
        "replicates": job.replicates,
        "seed": job.seed,
        "independent_seeds": job.independent_seeds,
        "series": job.series,
        "runs": job.count,
        "columns": job.names,
        "fingerprints": {**prints, "values": named},
        "versions": {
            "multiplex-abm": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
    }


def require_same(stored: dict[str, Any], new: dict[str, Any], store: Store) -> None:
    """Refuse to resume a different sweep."""
    if difference := _difference(stored, new):
        raise ValueError(
            f"{store.folder} holds a different sweep: {difference}. "
            "Choose another folder, or delete it"
        )


def warn_of_upgrades(stored: dict[str, Any], new: dict[str, Any]) -> None:
    """Say if the rest of a sweep will run on other versions than it began on."""
    changes = [
        f"{name} {before} (now {new['versions'][name]})"
        for name, before in stored["versions"].items()
        if new["versions"].get(name, before) != before
    ]
    if changes:
        warnings.warn(f"this sweep began with {', '.join(changes)}", stacklevel=1)


def _fingerprints(job: Job, digester: Digester) -> dict[str, Any]:
    axes = job.recipe.points.axes
    varying = [sorted(names_in(axis)) for axis in axes if len(axis) > 1]
    return {
        "parameters": {
            name: digester.fingerprint([row.get(name, ...) for row in axis])
            for axis in axes
            for name in names_in(axis)
        },
        "order": digester.fingerprint(varying),
        "model": digester.fingerprint(job.recipe.content()),  # last, so that its names remain
    }


def _difference(stored: dict[str, Any], new: dict[str, Any]) -> str | None:
    for key in ("model", "replicates", "seed", "series"):
        if stored.get(key) != new[key]:
            return f"it has {key} = {stored.get(key)}, not {new[key]}"
    if stored["independent_seeds"] != new["independent_seeds"]:
        return f"it was begun {'without' if new['independent_seeds'] else 'with'} independent seeds"
    before, now = stored["fingerprints"], new["fingerprints"]
    for name in {**before["parameters"], **now["parameters"]}:
        if before["parameters"].get(name) != now["parameters"].get(name):
            return f"the values of {name!r} differ{_python_note(stored, new)}"
    if before["order"] != now["order"]:
        return "its parameters are in another order, or are combined in another way"
    if before["model"] == now["model"]:
        return None
    if "scenario" in new:
        return "the scenario, or a file that it reads, has changed"
    values = now["values"]
    changed = [name for name, x in before["values"].items() if values.get(name, x) != x]
    note = _python_note(stored, new) or (f" ({listing(changed)})" if changed else "")
    return f"the model's code, or a value that it reads, has changed{note}"


def _python_note(stored: dict[str, Any], new: dict[str, Any]) -> str:
    before, now = (x["versions"].get("python", "").rpartition(".")[0] for x in (stored, new))
    return "" if before == now else f" (your own code compares equal only on Python {before})"


def _strict(value: Any) -> Any:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
