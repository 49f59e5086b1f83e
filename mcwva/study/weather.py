"""Wind, fuel moisture and the options of the fire model."""

from typing import Annotated, Literal

from pydantic import Field

from mcwva.study.base import InputPath, Name, NonNegative, Number, Positive, Settings


class Wind(Settings):
    """One wind, constant for the whole fire."""

    name: Name | None = None
    speed_mph: NonNegative | None = None
    from_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    probability: Annotated[Number, Field(ge=0, le=1)] | None = None

    @property
    def label(self) -> str:
        """The wind's name in partitions and tables."""
        return self.name or f"{self.speed_mph:g}mph_{self.from_deg:g}"

    @property
    def speed_20ft_mph(self) -> float | None:
        """The speed as the fire model takes it; None for a gridded wind."""
        return self.speed_mph


class Moisture(Settings):
    """Fuel moisture in percent of dry weight. The defaults are the paper's Table 1."""

    dead_1h: Positive = 6
    dead_10h: Positive = 7
    dead_100h: Positive = 8
    live_herb: Positive = 60
    live_woody: Positive = 90


MoistureSetting = Moisture | InputPath


class FireModel(Settings):
    """Options of the built-in fire model."""

    crown_method: Literal["finney", "scott_reinhardt", "none"] = "finney"
    foliar_moisture_pct: Positive = 100
    wind_limit: bool = False
