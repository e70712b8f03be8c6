"""Fits saved to files, and loaded from them."""

from .fits import load_fit

__all__ = ["load_fit"]
