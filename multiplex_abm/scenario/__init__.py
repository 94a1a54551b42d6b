"""The one description of a study, and the wrapper for a user's own code."""
