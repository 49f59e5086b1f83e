"""Fuel treatment plans that cut the worst case."""
