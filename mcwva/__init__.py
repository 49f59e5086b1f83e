"""Worst-case wildfire vulnerability assessment."""
