"""The cases that nobody reported: draws of everyone's history, given what was seen."""
