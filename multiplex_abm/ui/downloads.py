"""The files that go to the browser."""

import io
import zipfile

import pandas as pd

from multiplex_abm.io.results import as_bytes
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.ui.contagions import contagions_of
from multiplex_abm.ui.run import Run


def scenario_file(run: Run) -> bytes:
    """Return the TOML that repeats the run; or for an investigation, that of its fit."""
    if not isinstance(study := run.source.study(run.planned), Scenario):
        raise ValueError("a scenario file cannot describe a model of your own class")
    return study.to_toml().encode()


def data_file(run: Run) -> bytes:
    """Return a zip archive of the run so far, with its twin, any findings and its scenario."""
    tables = {}
    models = {"": run.model} | ({"_no_intervention": run.plain} if run.twin else {})
    for suffix, model in models.items():
        daily = model.datacollector.get_model_vars_dataframe()
        if run.clock.start_date and "day" in daily and "date" not in daily:
            daily.insert(1, "date", run.clock.dates(daily["day"]))
        tables[f"daily{suffix}.csv"] = daily
        for what in ("transmissions", "line_list"):
            each = {name: getattr(x, what)() for name, x in contagions_of(model).items()}
            table = pd.concat(each, names=["contagion", None])
            tables[f"{what}{suffix}.csv"] = table.reset_index(0, drop=not model.contagions)
    if found := run.findings:
        tables["rates.csv"] = found.fit.table.reset_index()
        tables["chances.csv"] = found.past.people.reset_index()
        tables |= {"infectors.csv": found.past.infectors, "tree.csv": found.past.transmissions()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, table in tables.items():
            archive.writestr(name, as_bytes(name, table))
        if isinstance(run.source.study([]), Scenario):
            archive.writestr("scenario.toml", scenario_file(run))
    return packed.getvalue()
