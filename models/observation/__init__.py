"""Simulation: how the times of causes become records."""
