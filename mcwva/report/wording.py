"""Numbers and names as a reader would say them."""

from decimal import Decimal


def exact(value: float) -> str:
    """The shortest decimal that tells `value` from every other, with no exponent."""
    return f"{Decimal(repr(value)).normalize():f}"
