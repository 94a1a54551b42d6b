"""What to do: the outcome at every level of a measure, and whom to vaccinate."""
