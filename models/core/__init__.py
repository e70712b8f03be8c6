"""What all models share: parameters and priors, the PyMC graph, sampling and the fit."""
