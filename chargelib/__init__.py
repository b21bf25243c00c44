"""Price competition between charging stations whose drivers weigh price, distance and queues."""

import lazy_loader

__version__ = "0.4.0"  # docs/upgrading.md says what each version changes

# Each name in __init__.pyi is imported on first use, so a program loads only what it calls.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# A star import leaves these out: they are likely names of a user's own variables.
_FOLDERS = ("duopoly", "learning", "paper", "plots", "studies")
__all__ = [name for name in _names if name not in _FOLDERS]
