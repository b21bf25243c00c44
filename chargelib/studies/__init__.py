"""Questions that take many equilibria or simulations to answer, and handing the answers on.

`duopoly/` holds the studies of the paper's market. `what_if/`, `building/` and `advice/` answer an
operator's questions. The other files serve those, or any market.

May import `estimation`, the front door and all below it, but not `paper` or `plots`.
"""

import lazy_loader

# Each name in __init__.pyi is imported on first use, so a program loads only what it calls.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
