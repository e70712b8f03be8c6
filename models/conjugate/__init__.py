"""Exact posteriors under gamma priors, a Gibbs sampler, and the check of NUTS against them.

Nothing here calls a likelihood Op or kernel, or the check would prove nothing.
"""
