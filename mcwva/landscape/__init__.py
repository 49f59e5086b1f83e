"""Terrain, fuels and what lies on them, read from analysts' files onto one grid."""
