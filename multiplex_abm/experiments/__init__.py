"""Many runs at once: ensembles, comparisons and sweeps."""
