"""Studies of many simulated fits."""
