"""Exact posteriors under gamma priors."""
