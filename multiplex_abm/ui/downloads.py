"""The files that go to the browser."""

import io
import zipfile

import pandas as pd

from multiplex_abm._text import spreadsheet_safe
from multiplex_abm.ui.run import Run


def scenario_file(run: Run) -> bytes:
    """Return the TOML that repeats the run."""
    scenario = run.source.scenario(run.planned)
    if scenario is None:
        raise ValueError("a scenario file cannot describe a model of your own class")
    return scenario.to_toml().encode()


def data_file(run: Run) -> bytes:
    """Return a zip archive of the run so far, with its twin's tables and its scenario."""
    tables: dict[str, pd.DataFrame] = {}
    for suffix, model in {"": run.model, "_no_intervention": run.twin}.items():
        if model is not None:
            tables[f"daily{suffix}.csv"] = model.datacollector.get_model_vars_dataframe()
            tables[f"transmissions{suffix}.csv"] = model.transmissions()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, table in tables.items():
            archive.writestr(name, spreadsheet_safe(table).to_csv(index=False))
        if run.source.scenario([]) is not None:
            archive.writestr("scenario.toml", scenario_file(run))
    return packed.getvalue()
