"""Maps laid over a landscape: values at risk, ignition likelihood and fuel treatments."""
