"""The app: ``solara run visualization/app.py --no-check-version``."""

from multiplex_abm.ui import make_page

Page = make_page()
