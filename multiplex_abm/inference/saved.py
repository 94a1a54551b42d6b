"""Open a saved fit of either kind."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from multiplex_abm._checks import integer
from multiplex_abm.inference.abc import result as of_counts
from multiplex_abm.inference.abc import stored
from multiplex_abm.inference.layers import result as of_layers


def read_fit(
    path: str | os.PathLike[str], model: Any = None, *, parameters: Mapping[str, Any] | None = None
) -> Any:
    """Reopen the saved result of ``fit`` or of ``fit_layers``. It holds no code, and none is run.

    Args:
        path: What the result's ``save`` wrote, or the ``fit.json`` of ``multiplex-abm fit``.
        model: The model that ``fit`` was given. Only new runs need it, and not if it was a scenario
            whose files are still in their place. For ``fit_layers``, a model with the network and
            the disease, whose rates and imports the fit replaces.
        parameters: That model's ``parameters``, if it had any.
    """
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise type(error)(f"cannot read the fit {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path} is not a saved fit, or is damaged: {error}") from None
    newest = {each.FORMAT: each.FORMAT_VERSION for each in (stored, of_layers)}
    if not isinstance(content, dict) or (kind := str(content.get("format"))) not in newest:
        raise ValueError(f"{path} is not a saved fit")
    if (version := integer("format_version", content.get("format_version"), 1)) > newest[kind]:
        raise ValueError(
            f"{path} has format_version {version}, but this release reads up to "
            f"{newest[kind]}: upgrade multiplex-abm"
        )
    try:
        if kind == of_layers.FORMAT:
            fit = of_layers.from_dict(content)
        else:
            parts = stored.from_dict(content, Path(path).absolute().parent)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None
    if kind == of_layers.FORMAT:
        return fit if model is None else of_layers.with_model(fit, model, dict(parameters or {}))
    return of_counts.reopened(path, *parts, model, parameters)
