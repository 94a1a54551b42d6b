"""The Solara page, and its views for use in ``SolaraViz`` or a notebook. It needs the ``ui`` extra.

The public interface is what ``__all__`` lists. Importing it turns off Solara's telemetry.
"""

from multiplex_abm.ui.offline import stop_calling_home
from multiplex_abm.ui.page import make_page
from multiplex_abm.ui.views import CasesView, CurvesView, LayersView

__all__ = ["CasesView", "CurvesView", "LayersView", "make_page"]

stop_calling_home()
