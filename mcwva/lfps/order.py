"""What to ask the service for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mcwva.errors import InputError

DEFAULT_SERVICE = "https://lfps.usgs.gov/api"
NATIVE_RESOLUTION_M = 30
MAX_RESOLUTION_M = 9990

_TERRAIN = ("LF2020_Elev", "LF2020_SlpD", "LF2020_Asp")
_CANOPY = ("CC", "CH", "CBH", "CBD")
# Generous boxes round the regions of the product list, as west, south, east and north.
_REGIONS = (
    ("conus", (-128, 22, -65, 52)),
    ("ak", (-180, 50, -127, 72)),
    ("ak", (171, 50, 180, 56)),
    ("hi", (-161, 18, -154, 23)),
    ("prvi", (-68.5, 17, -64, 19)),
)


@dataclass(frozen=True)
class Order:
    """A landscape to fetch. `box` is west, south, east and north in WGS 84 degrees.

    Without a `version`, such as LF2024, the newest that the service lists for the region is taken.
    """

    box: tuple[float, float, float, float]
    email: str
    version: str | None = None
    fuel_models: int = 40
    resolution_m: int = NATIVE_RESOLUTION_M

    def __post_init__(self) -> None:
        west, south, east, north = self.box
        if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
            raise InputError(
                f"The box {self.area} is not west, south, east and north in degrees. "
                "Give longitude first, as in -105.86 35.72 -105.78 35.79."
            )
        if self.region is None:
            raise InputError(
                f"The box {self.area} is outside the United States, Puerto Rico and the Virgin Islands, "
                "which LANDFIRE covers. Longitudes west of Greenwich are negative."
            )
        if len(self.email) > 254 or not re.fullmatch(r"[^@\s]+@[^@\s]+\.[^@\s]+", self.email):
            raise InputError(f"{self.email[:60]!r} is not an e-mail address. LANDFIRE requires your own.")
        if self.version is not None and not re.fullmatch(r"(?i)(LF)?[0-9]{4}", self.version):
            raise InputError(f"{self.version[:20]!r} is not a LANDFIRE version. Give one such as LF2024.")
        if self.fuel_models not in (13, 40):
            raise InputError(f"There is no set of {self.fuel_models} fuel models. Choose 40 or 13.")
        if not 0 < self.resolution_m <= MAX_RESOLUTION_M or self.resolution_m % NATIVE_RESOLUTION_M:
            raise InputError(f"The resolution must be a multiple of 30 m, from 30 to {MAX_RESOLUTION_M}.")

    @property
    def area(self) -> str:
        return " ".join(f"{degrees:.10g}" for degrees in self.box)

    @property
    def region(self) -> str | None:
        """The product list's name for the region that the box meets."""
        west, south, east, north = self.box
        met = (name for name, (w, s, e, n) in _REGIONS if west < e and east > w and south < n and north > s)
        return next(met, None)

    @property
    def named_version(self) -> str | None:
        return self.version and f"LF{self.version[-4:]}"

    def fuel_layers(self, version: str) -> list[str]:
        return [f"{version}_{product}" for product in (f"FBFM{self.fuel_models}", *_CANOPY)]

    def parameters(self, version: str) -> dict[str, str]:
        """The query that submits this order, with the bands in FlamMap's order."""
        query = {
            "Email": self.email,
            "Layer_List": ";".join([*_TERRAIN, *self.fuel_layers(version)]),
            "Area_of_Interest": self.area,
        }
        if self.resolution_m != NATIVE_RESOLUTION_M:
            query["Resample_Resolution"] = str(self.resolution_m)
        return query


def choose_version(order: Order, products: Sequence[dict[str, Any]]) -> str:
    """The order's version if the service lists it, or else the newest that covers the whole region."""
    listed = {
        str(product.get("layerName")).upper(): product
        for product in products
        if str(product.get(str(order.region), True)).lower() not in ("false", "0", "no")
    }
    years = sorted({name[:6] for name in listed if re.match(r"LF[0-9]{4}_", name)})
    offered = [version for version in years if listed.keys() >= set(order.fuel_layers(version))]
    if order.named_version in offered:
        return str(order.named_version)
    if order.version is not None or not offered:
        raise InputError(
            f"The service does not list fuel and canopy layers of {order.named_version or 'any version'} "
            f"for this region. Versions on offer: {', '.join(offered) or 'none'}."
        )
    # A new version comes out a few areas at a time.
    complete = [v for v in offered if all(_covers_all(listed[layer]) for layer in order.fuel_layers(v))]
    return (complete or offered)[-1]


def _covers_all(product: dict[str, Any]) -> bool:
    return str(product.get("geoAreas") or "all").strip("[]' ").lower() == "all"
