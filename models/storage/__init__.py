"""Fits saved to files, and loaded from them."""
