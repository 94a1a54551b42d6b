"""Files: tables, contact formats, stored networks and observations."""
