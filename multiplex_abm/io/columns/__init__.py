"""Decide what each column holds, and read it as ids, amounts or durations."""
