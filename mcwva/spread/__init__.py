"""Travel times between cells, and the footprint of a fire started in each."""

from mcwva.kernel_cache import drop_stale_kernels

drop_stale_kernels(__file__)
