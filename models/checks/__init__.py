"""Whether a model fits, which of several predicts best, and how much rests on the priors."""
