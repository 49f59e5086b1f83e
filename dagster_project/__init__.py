"""Dagster definitions for mcwva, and the command that drives them."""
