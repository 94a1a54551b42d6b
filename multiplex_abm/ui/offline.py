"""Keep Solara from contacting other hosts."""

import solara.checks
from solara.server import settings, telemetry


def stop_calling_home() -> None:
    """Turn off usage reports, and the installation checks that load frames from solara.dev."""
    settings.telemetry.mixpanel_enable = False
    # No setting covers these. In a notebook, Solara looks up the machine's address regardless.
    telemetry.jupyter_start = lambda: None
    solara.checks.should_perform_solara_check = lambda: False
    solara.checks.should_perform_jupyter_check = lambda: False
