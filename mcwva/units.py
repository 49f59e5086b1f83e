"""Conversion factors that several packages need."""

M_PER_FT = 0.3048
HA_PER_ACRE = 0.40468564224
GIB = 1 << 30
