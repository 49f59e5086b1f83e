"""How fast, and in which direction, fire spreads in each cell."""

from mcwva.kernel_cache import drop_stale_kernels

drop_stale_kernels(__file__)
