"""What a market is, and what makes one valid."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from chargelib.errors import listed
from chargelib.fields import Name, NonNegative, Number, Positive, Section, Whole
from chargelib.queueing import MAX_PORTS


class Drivers(Section):
    """What a driver buys, and how price, wait and distance add up to a cost: eq. (2)."""

    energy: Positive
    price_weight: Positive
    wait_weight: NonNegative
    travel_weight: NonNegative


class Prices(Section):
    """The range within which stations set their price per unit of energy."""

    min: Number
    max: Number

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap or change them")
        return self


class Line(Section):
    """Drivers spread evenly along a road; `density` is arrivals per unit of length and time."""

    start: Number
    end: Number
    density: Positive = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start >= self.end:
            raise ValueError(f"start ({self.start:g}) must be below end ({self.end:g})")
        return self


class Demand(Section):
    """Where drivers come from."""

    line: Line

    @property
    def total_rate(self) -> float:
        return self.line.density * (self.line.end - self.line.start)


class Station(Section):
    """A site whose identical ports share one queue."""

    name: Name
    x: Number
    ports: Annotated[Whole, Field(ge=1, le=MAX_PORTS)]
    service_rate: Positive
    service_std: NonNegative = 0.0
    unit_cost: Number
    fixed_cost: NonNegative = 0.0

    @property
    def capacity(self) -> float:
        return self.ports * self.service_rate


class Market(Section):
    """An immutable, checked market. Make one with `load_market`."""

    drivers: Drivers
    prices: Prices
    demand: Demand
    stations: tuple[Station, ...]

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.stations) != 2:
            raise ValueError(f"stations: there are {len(self.stations)}; give two")
        if repeated := [repr(name) for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"stations: repeated name {listed(repeated)}; give each its own")
        demand, capacity = self.demand.total_rate, sum(s.capacity for s in self.stations)
        if demand >= capacity * (1 - 1e-12):
            raise ValueError(
                f"demand ({demand:g} arrivals per unit of time) is at or over the total capacity "
                f"({capacity:g}) of {listed(self.names)}, so queues would grow without end; "
                "add ports, raise service_rate or lower the demand"
            )
        return self
