"""What a market is: stations, demand, prices, eq. (1), errors, and the plain outcome that every
solver returns. Its folders hold geography, the rule for appeal, and the checking of input.

May import `runtime`. Nothing here reads a file or solves a game. The names below are those
that most of the package needs.
"""

from chargelib.model.changes import changed, with_columns
from chargelib.model.checking.fields import checked, number_argument, random_numbers
from chargelib.model.checking.table import Table
from chargelib.model.errors import MarketError, counted, listed, require_known, shown, warn
from chargelib.model.geography.places import Place
from chargelib.model.market import Market, Station
from chargelib.model.outcome import COLUMNS, Flows, Outcome, Strategy, certain
from chargelib.model.prices import PricesLike
from chargelib.model.queueing import TINY, Floats, Ints
