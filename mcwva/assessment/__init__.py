"""Worst and random fires, and the treatments that reduce them."""

from mcwva.kernel_cache import drop_stale_kernels

drop_stale_kernels(__file__)
