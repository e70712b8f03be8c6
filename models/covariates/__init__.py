"""Covariates that act on the time scale of a cause."""
