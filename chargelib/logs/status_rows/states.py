"""The four states of a port, and the words that feeds have for them."""

import re
from collections.abc import Mapping

from chargelib.files.tables.header import folded
from chargelib.files.tables.roles import code_of
from chargelib.model import MarketError, shown

FREE, BUSY, OUT_OF_ORDER, UNKNOWN = range(4)
NOT_UNDERSTOOD = -1
# The words of OCPI, DATEX II's profile for AFIR, OCPP 1.6 and 2.0.1, OICP and the French feed; and
# plain ones in some languages.
_WORDS = {
    FREE: "available|free|vacant|idle|libre|disponible|frei|verfugbar|beschikbaar|vrij|libero|"
    "disponibile|ledig",
    BUSY: "charging|occupied|reserved|busy|inuse|preparing|finishing|suspendedev(se)?|evconnected|"
    "pluggedin|occupe.*|reserve|encharge|belegt|besetzt|reserviert|bezet|ocupado|cargando|occupato",
    OUT_OF_ORDER: "outof(order|service|stock)|inoperative|faulted|unavailable|blocked|broken|"
    "(under|in|en)?maintenance|horsservice|ausserbetrieb|defekt|gestort|buitengebruik|"
    "fueradeservicio|fuoriservizio",
    UNKNOWN: "|unknown|inconnu|unbekannt|onbekend|offline|planned|removed|evsenotfound",
}
EXAMPLE = "states={2: 'free', 3: 'busy', 5: 'out of order', 0: 'unknown'}"


def own_words(states: Mapping[object, str] | None) -> dict[str, int]:
    """Check the user's own words for states, and return the state that each means."""
    if states is None:
        return {}
    if not isinstance(states, Mapping):
        raise MarketError(f"states is {shown(states)}; give such as {EXAMPLE}")
    found = {}
    for word, meaning in states.items():
        state = state_of(meaning, {})
        if state == NOT_UNDERSTOOD:
            raise MarketError(
                f"states: {shown(word)} is to mean {shown(meaning)}; give 'free', 'busy', "
                "'out of order' or 'unknown'"
            )
        found[code_of(word).casefold()] = state
    return found


def state_of(cell: object, own: Mapping[str, int]) -> int:
    """The user's `own` words come first."""
    text = code_of(cell).casefold()
    if text in own:
        return own[text]
    known = (state for state, words in _WORDS.items() if re.fullmatch(words, folded(text)))
    return next(known, NOT_UNDERSTOOD)
