"""Numba code that evaluates a plan, with no knowledge of PyTensor."""
