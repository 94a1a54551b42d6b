"""Read what was seen of an outbreak: counts over time, or a list of cases."""
