"""Many runs over many parameter points, on local processes or a cluster, stored as they finish."""
