"""What a market is, and what makes one valid."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from chargelib.model.appeal.rule import AppealRule
from chargelib.model.checking import fields
from chargelib.model.checking.fields import Name, NonNegative, Number, Positive, Section, Whole
from chargelib.model.day import ALL_DAY, MAX_STATIONS_BY_PERIODS, Day, Period
from chargelib.model.demand import Demand
from chargelib.model.errors import listed, repeated, shown, suggestion
from chargelib.model.geography.joining import Joiner, with_traffic_joined
from chargelib.model.geography.places import LINE, NODE, PLANE, Place, given_otherwise, nodes_of
from chargelib.model.geography.roads import Roads
from chargelib.model.kinds import ALL_ALIKE, DriverKind, DriverKinds, row_shares
from chargelib.model.queueing import MAX_PORTS, Floats

MAX_STATIONS = 50_000


class Drivers(Section):
    """What a driver buys, and how price, wait and distance add up to a cost: eq. (2)."""

    energy: Positive
    price_weight: Positive
    wait_weight: NonNegative
    travel_weight: NonNegative
    dispersion: NonNegative = 0.0
    outside_cost: Number | None = None
    flexible: Annotated[NonNegative, Field(le=1)] = 0.0  # the share who choose their period too
    when_full: Annotated[Literal["wait", "leave"], BeforeValidator(fields.plain_key)] = "wait"

    @property
    def response(self) -> float:
        """To price, or the logit price coefficient: the fall in a station's log odds for one more
        money per unit of energy."""
        return self.price_weight * self.energy / self.dispersion if self.dispersion else np.inf


class Prices(Section):
    """The range within which stations set their price per unit of energy.

    Prices include `vat`, a share such as 0.19, and costs do not.
    """

    min: Number
    max: Number
    vat: NonNegative = 0.0

    @property
    def with_vat(self) -> float:
        """What a driver pays for each unit of money that the operator keeps."""
        return 1 + self.vat

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap or change them")
        if self.vat >= 1:
            raise ValueError(f"vat is {self.vat:g}; give a share below 1, such as 0.19 for 19%")
        return self


def _as_fixed_price(given: object) -> float | tuple[float, ...]:
    if isinstance(given, list | tuple | np.ndarray):
        return tuple(map(fields.as_number, given))
    return fields.as_number(given)


FixedPrice = Annotated[float | tuple[float, ...], BeforeValidator(_as_fixed_price)]


class Station(Place):
    """A site whose identical ports share one queue."""

    name: Name
    operator: Name | None = None
    ports: Annotated[Whole, Field(ge=1, le=MAX_PORTS)]
    service_rate: Positive
    service_std: NonNegative = 0.0
    unit_cost: Number  # the marginal cost, per unit of energy
    fixed_cost: NonNegative = 0.0
    fixed_price: FixedPrice | None = None  # with a day, perhaps one for each period
    appeal: Number = 0.0  # what a visit is worth beyond price, wait and distance
    tariff: Name | None = None  # stations with the same one share a price
    time_of_use: bool = False  # whether its price may differ between the periods of a day
    grid_kw: Positive | None = None  # the most that all its ports can draw together
    price_held: bool = False  # whether its fixed_price is only today's; see held_prices.py

    @property
    def may_move(self) -> bool:
        """Whether its operator could charge another price."""
        return self.fixed_price is None or bool(self.price_held)

    @property
    def capacity(self) -> float:
        """At its ports' own speed; `Market.capacities` allows for its `grid_kw`."""
        return self.ports * self.service_rate

    @property
    def owner(self) -> str:
        """A station without an operator is its own."""
        return self.operator or self.name

    @property
    def kind(self) -> tuple[str, ...]:
        """Of its place: another name for `given_by`."""
        return self.given_by


def _slowed(station: Station, factor: float) -> Station:
    """With every stay longer by that factor."""
    if factor == 1:
        return station
    slower = {
        "service_rate": station.service_rate / factor,
        "service_std": station.service_std * factor,
    }
    return station.model_copy(update=slower)


class Market(Section):
    """An immutable, checked market. Make one with `load_market`."""

    drivers: Drivers
    prices: Prices
    demand: Demand
    stations: Annotated[tuple[Station, ...], fields.at_most(MAX_STATIONS)]
    roads: Roads | None = None
    appeal_rule: AppealRule | None = None  # for stations that a what-if opens or changes
    day: Day | None = None
    kinds: DriverKinds | None = None

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.day or ALL_DAY

    @property
    def hour_shares(self) -> Floats:
        """Each period's share of the day."""
        if not self.day:
            return np.ones(1)
        hours = np.array([period.hours for period in self.day])
        return np.asarray(hours / hours.sum())

    @property
    def mean_demand(self) -> float:
        """The day's mean demand, as a multiple of the rates in `demand`."""
        return float(self.hour_shares @ [period.demand for period in self.day]) if self.day else 1.0

    @property
    def peak_demand(self) -> float:
        """That multiple in the busiest period, if flexible drivers avoid it as far as they can."""
        staying = (1 - self.drivers.flexible) * max(period.demand for period in self.periods)
        return max(staying, self.mean_demand)

    @property
    def total_rate(self) -> float:
        """Drivers per unit of time, as a mean over the day."""
        return self.demand.total_rate * self.mean_demand

    @property
    def driver_kinds(self) -> tuple[DriverKind, ...]:
        return self.kinds or ALL_ALIKE

    @property
    def kind_shares(self) -> Floats:
        """Each kind's share of all drivers."""
        if not self.kinds:
            return np.ones(1)
        has_rows = self.demand.rates.size > 0  # a line or a rectangle counts as one row
        rates = self.demand.rates if has_rows else np.ones(1)
        labels = self.demand.labels if has_rows else np.array([None])
        return np.asarray(row_shares(self.kinds, labels) @ rates / rates.sum())

    @property
    def outside_costs(self) -> Floats:
        """By kind; infinite for one that must charge."""
        usual = np.inf if self.drivers.outside_cost is None else self.drivers.outside_cost
        own = (kind.outside_cost for kind in self.driver_kinds)
        return np.array([usual if cost is None else cost for cost in own])

    @property
    def all_must_charge(self) -> bool:
        return bool(np.isinf(self.outside_costs).all())

    def average_hour(self) -> "Market":
        """The same market with its mean demand all day."""
        demand = self.demand.model_copy(update={"scale": self.demand.scale * self.mean_demand})
        stations = tuple(
            s.model_copy(update={"fixed_price": mean}) if isinstance(s.fixed_price, tuple) else s
            for s, mean in zip(self.stations, self.fixed_prices.tolist(), strict=True)
        )
        return self.model_copy(update={"day": None, "demand": demand, "stations": stations})

    def in_each_period(self, values: Floats) -> Floats:
        """A row per station and a column per period, from that or from a value per station."""
        rows = len(self.stations)
        return np.broadcast_to(np.reshape(values, (rows, -1)), (rows, len(self.periods)))

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    @property
    def owners(self) -> list[str]:
        return [station.owner for station in self.stations]

    @property
    def slowdowns(self) -> Floats:
        """By station, the factor of 1 or more by which its grid connection lengthens a stay."""
        energy = self.drivers.energy
        excess = np.array(
            [s.capacity * energy / s.grid_kw if s.grid_kw else 1 for s in self.stations]
        )
        return np.where(excess > 1 + 1e-12, excess, 1.0)

    @property
    def running_stations(self) -> tuple[Station, ...]:
        """The stations as they run: ports are slowed until together they draw at most `grid_kw`.

        Only queues are computed from these. Every change starts from `stations`, which are as
        given.
        """
        if not any(station.grid_kw for station in self.stations):
            return self.stations
        return tuple(map(_slowed, self.stations, self.slowdowns.tolist()))

    @property
    def service_rates(self) -> Floats:
        """Of one port of each station, as it runs."""
        return np.array([station.service_rate for station in self.running_stations])

    @property
    def capacities(self) -> Floats:
        return np.array([station.capacity for station in self.running_stations])

    @property
    def unit_costs(self) -> Floats:
        return np.array([station.unit_cost for station in self.stations])

    @property
    def costs_by_period(self) -> Floats:
        """Unit costs, with a row per station and a column per period."""
        return self.unit_costs[:, None] + [period.cost_change for period in self.periods]

    @property
    def appeals(self) -> Floats:
        return np.array([station.appeal for station in self.stations])

    @property
    def fixed_prices(self) -> Floats:
        """NaN where the operator is free to choose; of prices by period, the day's mean."""
        shares = self.hour_shares
        given = (station.fixed_price for station in self.stations)
        return np.array([shares @ p if isinstance(p, tuple) else p for p in given], dtype=float)

    @property
    def fixed_price_table(self) -> Floats:
        """The same with a column per period."""
        table = np.empty((len(self.stations), len(self.periods)))
        for row, station in zip(table, self.stations, strict=True):
            row[:] = np.nan if station.fixed_price is None else station.fixed_price
        return table

    @property
    def leaders(self) -> list[int]:
        """For each station, the position of the first one with its tariff."""
        firsts: dict[str | int, int] = {}
        return [firsts.setdefault(s.tariff or row, row) for row, s in enumerate(self.stations)]

    def drawn_at(self, places: Iterable[Place]) -> list[Place | None]:
        """The places with coordinates: a node's come from `roads.nodes`, if they are there."""
        nodes = {node.name: node for node in self.roads.nodes} if self.roads else {}
        return [nodes.get(place.node) if place.node else place for place in places]

    def __repr__(self) -> str:
        joined = self.roads and self.roads.joined_within
        day = f"\nday: {listed(period.name for period in self.day)}" if self.day else ""
        kinds = f"\nkinds: {listed(kind.name for kind in self.kinds)}" if self.kinds else ""
        return (
            f"Market of {len(self.stations):,} stations and {len(set(self.owners)):,} operators, "
            f"with a demand of {self.total_rate:.5g} and a capacity of "
            f"{self.capacities.sum():.5g}\n"
            f"drivers: {self.drivers}\nprices: {self.prices}{day}{kinds}"
        ) + ("" if joined is None else f"\nplaces joined the roads at most {joined:.3f} km away")

    __str__ = __repr__

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Join places to roads, and check all that involves several sections."""
        names = self.names
        if not names:
            raise ValueError("stations: there are none; give at least one")
        if len(set(names)) < len(names):
            raise ValueError(f"stations: repeated name {repeated(names)}; give each its own")
        if self.roads:
            self._join(self.roads)
        self._check_grid()
        self._check_places()
        self._check_fixed_prices()
        self._check_tariffs()
        if self.roads or self.stations[0].node:
            self._check_nodes()
        self._check_day()
        self._check_kinds()
        must_charge = self.kind_shares @ np.isinf(self.outside_costs)
        demand = self.demand.total_rate * self.peak_demand * must_charge
        capacity = self.capacities.sum()
        when = " at its peak" if self.day else ""
        if demand >= capacity * (1 - 1e-12):
            raise ValueError(
                f"demand{when} ({demand:g} arrivals per unit of time) is at or over the total "
                f"capacity ({capacity:g}) of {listed(names)}, so queues would grow without end; "
                "add ports, raise service_rate, lower the demand or give drivers.outside_cost"
            )
        return self

    def _join(self, roads: Roads) -> None:
        """Part of building the market, which is frozen only from then on."""
        joiner = Joiner(roads)
        demand = self.demand
        stations = joiner.stations(self.stations)
        keys = ("points", "trips")
        tables = {key: joiner.table(getattr(demand, key), f"demand.{key}") for key in keys}
        self.__dict__.update(stations=stations, demand=demand.model_copy(update=tables))
        self.__dict__.update(roads=with_traffic_joined(roads, joiner))
        if roads.traffic and not self.drivers.dispersion:
            raise ValueError("roads.traffic needs logit drivers; give a drivers.dispersion above 0")

    def _check_grid(self) -> None:
        """A connection limits sales only through the queue, so drivers must mind that."""
        if self.drivers.wait_weight or self.drivers.when_full == "leave":
            return
        if (is_limited := self.slowdowns > 1).any():
            raise ValueError(
                f"the grid_kw of {self.names[is_limited.argmax()]} cannot hold back drivers who "
                "ignore queues; give a wait_weight above 0"
            )

    def _check_fixed_prices(self) -> None:
        for station in self.stations:
            price = station.fixed_price
            if station.price_held and price is None:
                raise ValueError(f"{station.name} has price_held, but no fixed_price; add that")
            if isinstance(price, tuple) and not (
                self.day and station.time_of_use and len(price) == len(self.day)
            ):
                raise ValueError(
                    f"the fixed_price of {station.name} is a list; that needs time_of_use: true, "
                    "and one price for each period of a day"
                )

    def _check_tariffs(self) -> None:
        """Stations that share a price must agree in all that decides it."""
        firsts: dict[str, Station] = {}
        for station in (station for station in self.stations if station.tariff):
            first = firsts.setdefault(str(station.tariff), station)
            for key in ("owner", "fixed_price", "price_held", "time_of_use"):
                if getattr(first, key) != getattr(station, key):
                    key = key.replace("owner", "operator")
                    raise ValueError(
                        f"{first.name} and {station.name} share the tariff {station.tariff!r}, but "
                        f"not their {key}; give both the same {key}, or each its own tariff"
                    )

    def _check_day(self) -> None:
        """A day, and drivers who leave, need logit drivers; a day also excludes traffic."""
        if not self.drivers.dispersion and (self.day or self.drivers.when_full == "leave"):
            what = "a day" if self.day else "drivers.when_full: leave"
            raise ValueError(f"{what} needs logit drivers; give a drivers.dispersion above 0")
        if self.day and self.roads and self.roads.traffic:
            raise ValueError(
                "a day cannot be combined with roads.traffic, which is that of one hour; leave "
                "either out, or use what_if.periods"
            )
        if len(self.stations) * len(self.periods) > MAX_STATIONS_BY_PERIODS:
            raise ValueError(
                f"day: {len(self.stations):,} stations times {len(self.periods)} periods are over "
                f"the limit of {MAX_STATIONS_BY_PERIODS:,}; join similar hours into one period"
            )

    def _check_kinds(self) -> None:
        """Kinds need logit drivers and no traffic, and every name in them must be known."""
        names = [kind.name for kind in self.kinds or ()]
        if unknown := sorted(set(self.demand.labels.tolist()) - {None, *names}):
            remedy = suggestion(unknown[0], names) if names else "list it under kinds"
            raise ValueError(f"demand: unknown kind {shown(unknown[0])}; {remedy}")
        if self.kinds and not self.drivers.dispersion:
            raise ValueError("kinds need logit drivers; give a drivers.dispersion above 0")
        if self.kinds and self.roads and self.roads.traffic:
            raise ValueError(
                "kinds cannot be combined with roads.traffic, whose routes are found for drivers "
                "who are all alike; leave either out"
            )
        for kind in self.kinds or ():
            if kind.member_of and kind.member_of not in self.owners:
                remedy = suggestion(kind.member_of, list(dict.fromkeys(self.owners)))
                raise ValueError(
                    f"kinds.{kind.name}: unknown operator {shown(kind.member_of)}; {remedy}"
                )
            if kind.discount > abs(self.prices.max):
                raise ValueError(
                    f"kinds.{kind.name}: the discount ({kind.discount:g}) is above prices.max; "
                    "give it in money per unit of energy, not in cents or percent"
                )

    def _places(self) -> Iterator[tuple[Callable[[int], str], Sequence[Place]]]:
        """Each list of places, with what a message calls one of its rows."""
        yield lambda row: f"station {self.stations[row].name}", self.stations
        if points := self.demand.points:
            yield lambda row: f"demand.points row {row + 1}", points
        if trips := self.demand.trips:
            for end in ("origin.", "destination."):
                yield lambda row: f"demand.trips row {row + 1}", trips.part(Place, end)

    def _check_places(self) -> None:
        """Stations and demand must all be placed in one way, such as by x and y."""
        keys = self.stations[0].given_by
        first = f"station {self.stations[0].name}"
        if self.demand.line:
            keys = LINE
            first = "demand.line"
        elif self.demand.rectangle:
            keys = PLANE
            first = "demand.rectangle"
        for name, places in self._places():
            if odd := given_otherwise(places, keys):
                raise ValueError(
                    f"mixed kinds of places: {first} has {' and '.join(keys)}, but "
                    f"{listed(map(name, odd))} has {' and '.join(places[odd[0]].given_by)}; "
                    "use one kind throughout"
                )

    def _check_nodes(self) -> None:
        """With roads, every place must be one of their nodes."""
        if self.roads is None:
            raise ValueError(f"{listed(self.names)} stand at nodes, but roads is missing; add it")
        if self.stations[0].given_by != NODE:
            raise ValueError(
                f"there are roads, but {listed(self.names)} have no node; give them one"
            )
        known = set(self.roads.names)
        unknown = [
            f"{node!r} ({name(row)})"
            for name, places in self._places()
            for row, node in enumerate(nodes_of(places))
            if node not in known
        ]
        unknown += [f"{name!r} (no_through)" for name in self.roads.no_through if name not in known]
        if unknown:
            raise ValueError(
                f"unknown node {listed(unknown)}; the roads have {listed(self.roads.names)}"
            )
