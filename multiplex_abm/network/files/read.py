"""Read a multiplex network from contact files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from multiplex_abm.errors import NetworkFileError
from multiplex_abm.network.multiplex import Multiplex


def read_multiplex(source: Any, nodes: Any = None, columns: Any = None) -> Multiplex:
    """Read a CSV edge list with a layer column, a muxViz set, or a CSV file for each layer."""
    if isinstance(source, Mapping):
        tables = [_edges(Path(path), columns).assign(layer=name) for name, path in source.items()]
        table = pd.concat(tables)
    else:
        table = _edges(Path(source), columns)
    ends = [role for role in ("source", "target", "weight") if role in table]
    layers = {str(name): rows[ends] for name, rows in table.groupby("layer", sort=False)}
    return Multiplex(layers, None if nodes is None else pd.read_csv(nodes, index_col=0))


def _edges(path: Path, columns: Any) -> pd.DataFrame:
    if not path.is_file():
        raise NetworkFileError(f"{path}: no such file")
    if path.name.endswith("_multiplex.edges"):
        table = pd.read_csv(path, sep=" ", names=["layer", "source", "target", "weight"])
        stem = str(path).removesuffix("multiplex.edges")
        layers, people = (
            pd.read_csv(f"{stem}{kind}.txt", sep=" ", index_col=0).iloc[:, 0]
            for kind in ("layers", "nodes")
        )
        for role, names in {"layer": layers, "source": people, "target": people}.items():
            table[role] = table[role].map(names)
        return table
    table = pd.read_csv(path).rename(columns={v: k for k, v in (columns or {}).items()})
    if not {"source", "target"} <= set(table):
        raise NetworkFileError(f"{path}, line 1: no columns named source and target")
    return table if "layer" in table else table.assign(layer=path.stem)
