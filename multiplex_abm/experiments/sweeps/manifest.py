"""What a stored sweep says of itself, and how another's manifest differs."""

import math
import platform
import warnings
from collections.abc import Container
from importlib.metadata import version

from multiplex_abm._checks import listing
from multiplex_abm._version import __version__
from multiplex_abm.experiments.sweeps.fingerprint import Fingerprint, fingerprint
from multiplex_abm.experiments.sweeps.job import Job
from multiplex_abm.experiments.sweeps.points import names_in
from multiplex_abm.experiments.sweeps.store import Manifest
from multiplex_abm.scenario.scenario import Scenario

MODEL = "the model"  # among the fingerprints, where every other key is a parameter's name
CHANGED_MODEL = "the model's code, or a value that it reads, has changed"
_PACKAGES = ("mesa", "numpy", "numba", "scipy", "networkx", "pandas", "pyarrow")


def fingerprints_of(job: Job) -> dict[str, Fingerprint]:
    """Return the fingerprint of each parameter's values, and that of the model."""
    design = job.design
    subjects: dict[str, object] = {
        name: [row.get(name, ...) for row in axis]
        for axis in design.points.axes
        for name in names_in(axis)
    }
    subjects[MODEL] = design.content()
    # Our own models take a dict of rates in any order, but the user's code may loop over one.
    is_users = design.study.is_users_code
    found = {name: Fingerprint(value, is_users) for name, value in subjects.items()}
    if not is_users and any(each.has_own_code for each in found.values()):
        return {name: Fingerprint(value) for name, value in subjects.items()}
    return found


def manifest_of(job: Job, fingerprints: dict[str, Fingerprint]) -> Manifest:
    """Describe a sweep in plain data. Each table of ``parameters`` is one axis of the product."""
    design, labels, axes = job.design, job.parameters.by_name, job.design.points.axes
    study = design.study
    text = {"scenario": study.to_toml()} if isinstance(study, Scenario) and study.is_a_file else {}
    return {
        "model": design.name,
        **text,
        "parameters": [
            {name: list(map(_strict, labels[name][1].to_pylist())) for name in names}
            for names in filter(None, map(names_in, axes))
        ],
        "replicates": job.replicates,
        "seed": job.seed,
        "independent_seeds": job.independent_seeds,
        "series": job.series,
        "runs": job.count,
        "columns": job.names,
        "fingerprints": {name: each.digests for name, each in fingerprints.items()},
        "order": fingerprint([sorted(names_in(axis)) for axis in axes if len(axis) > 1]),
        "versions": {
            "multiplex-abm": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
    }


def difference(
    stored: Manifest, new: Manifest, counters: Container[tuple[str, str]] = ()
) -> str | None:
    """Say how two sweeps differ, if they do in more than these variables of these fingerprints."""
    for key in ("model", "replicates", "seed", "series"):
        if stored[key] != new[key]:
            return f"it has {key} = {stored[key]}, not {new[key]}"
    if stored["independent_seeds"] != new["independent_seeds"]:
        return f"it was begun {'without' if new['independent_seeds'] else 'with'} independent seeds"
    for subject in sorted({*stored["fingerprints"], *new["fingerprints"]}, key=MODEL.__eq__):
        before, now = (each["fingerprints"].get(subject, {}) for each in (stored, new))
        changed = [x for x in before if now.get(x, before[x]) != before[x]]
        changed = [name for name in changed if (subject, name) not in counters]
        if before and now and not changed:
            continue
        if subject == MODEL and "scenario" in new:
            return "the scenario, or a file that it reads, has changed"
        what = CHANGED_MODEL if subject == MODEL else f"the values of {subject!r} differ"
        python, other = (x["versions"]["python"].rpartition(".")[0] for x in (stored, new))
        if python != other:
            return f"{what} (your own code compares equal only on Python {python})"
        return f"{what} ({listing(changed)})" if changed and "" not in changed else what
    if stored["order"] != new["order"]:
        return "its parameters are in another order, or are combined in another way"
    return None


def warn_of_upgrades(stored: Manifest, new: Manifest) -> None:
    """Say if the rest of a sweep will run on other versions than it began on."""
    changes = [
        f"{name} {before} (now {new['versions'][name]})"
        for name, before in stored["versions"].items()
        if new["versions"].get(name, before) != before
    ]
    if changes:
        warnings.warn(f"this sweep began with {', '.join(changes)}", stacklevel=1)


def _strict(value: object) -> object:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
