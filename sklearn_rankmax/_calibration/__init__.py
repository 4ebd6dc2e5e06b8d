"""Turn reduced statistics into p-values and thresholds."""
