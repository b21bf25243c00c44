# The public names and their files. lazy_loader reads this, and so do editors and mypy.

from . import duopoly as duopoly
from . import learning as learning
from . import live as live
from . import observed as observed
from . import paper as paper
from . import plots as plots
from . import studies as studies
from . import what_if as what_if
from .auditing.result import audit as audit
from .equilibrium import assign as assign
from .equilibrium import select as select
from .equilibrium import solve as solve
from .estimation.assumptions import assumptions as assumptions
from .estimation.build import build_market as build_market
from .estimation.calibration import calibrate as calibrate
from .estimation.fitting import fit as fit
from .files.markets import load_market as load_market
from .files.markets import save_market as save_market
from .files.registers.stations import read_stations as read_stations
from .files.tables.vocabulary import read_columns as read_columns
from .logs.sessions import read_sessions as read_sessions
from .logs.statuses import read_status as read_status
from .model.errors import ApproximateWarning as ApproximateWarning
from .model.errors import DataWarning as DataWarning
from .model.errors import MarketError as MarketError
from .model.queueing import mean_wait as mean_wait
from .runtime.progress import show_progress as show_progress
from .studies.export import save_results as save_results
from .studies.simulation import simulate as simulate
from .studies.sweeps import sweep as sweep

__version__: str
