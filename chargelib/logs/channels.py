"""Sales channels: how a driver pays. The operator sets the price of every channel but roaming."""

import re

import numpy as np
import pandas as pd

from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.roles import each, text_of

MAX_CHANNELS = 24
HEADERS = (
    "channel|sales channel|payment channel|Vertriebskanal|Kanal|canal|customer type|user type|"
    "driver type|customer segment|customer group|Kundentyp|Kundengruppe|billing type|"
    "contract type|access type|authorization type|authorisation type|auth type|payment type|"
    "payment method|Zahlungsart|Zahlungsmethode|Bezahlart|Abrechnungsart|mode de paiement|"
    "betaalmethode|authentication type|authorization method|authentication method|tariff type|"
    "token type|tariff group|price plan|plan|product|tariff name|Tarifname|tariff|Tarif"
)
OCPI_HEADERS = ("cdr_token.type", "cdr_token.party_id", "cdr_token.contract_id", "party_id")
_ROAMING = re.compile(
    "roam|e?msp|^emp$|ocpi|oicp|hubject|gireve|eclearing|itinerance|interop|thirdparty|fremd|extern"
)
_DIRECT = re.compile(
    "adhoc|direct|direkt|guest|gast|payg|payasyougo|terminal|contactless|credit|debit|bank|qr|"
    "app|subscri|abo|member|contract|vertrag|fleet|flotte|own"
)
_AD_HOC = re.compile("adhoc|guest|gast|payg|payasyougo|terminal|contactless|creditcard|qr")


def is_named_roaming(channel: str) -> bool:
    return bool(_ROAMING.search(folded(channel)))


def is_named_direct(channel: str) -> bool:
    return bool(_DIRECT.search(folded(channel))) and not is_named_roaming(channel)


def channels_of(table: pd.DataFrame, whole: pd.DataFrame, origin: Origin) -> pd.Series:
    """Return each row's channel as the export names it, or empty text if it names none."""
    if "channel" not in table and "cdrtokentype" in whole:
        origin.roles["channel"] = "cdr_token"
        return _of_tokens(whole)
    if "channel" in table:
        names = each(table["channel"], text_of)
        counts = names.value_counts()
        spelling = {folded(name): name for name in counts.index[::-1]} | {"": "unknown"}
        is_numeric = all(re.fullmatch(r"[\d.,]*[.,]\d+|", name) for name in counts.index)
        if len(spelling) <= MAX_CHANNELS + 1 and not is_numeric:
            return each(names, lambda name: spelling[folded(name)])
        header = origin.roles.pop("channel")
        if not is_numeric:  # a numeric "tariff" is a price
            origin.notes.append(f"{header!r} has over {MAX_CHANNELS} values, so it is no channel")
    return pd.Series("", table.index, object)


def _of_tokens(whole: pd.DataFrame) -> pd.Series:
    """In OCPI, a token that another party issued is a roaming one, whatever its type."""
    empty = pd.Series("", whole.index, object)
    kind, issuer, contract, owner = (
        each(whole.get(folded(header), empty), folded) for header in OCPI_HEADERS
    )
    # Version 2.2 names the issuer only in the contract's id, after the country's two letters.
    issuer = issuer.where(issuer != "", each(contract, lambda text: text[2:5]))
    is_foreign = (issuer != "") & (owner != "") & (issuer != owner)
    conditions = [kind == "adhocuser", is_foreign, kind == "appuser"]
    names = np.select(conditions, ["ad hoc", "roaming", "app"], "contract")
    return pd.Series(names, whole.index, object)


def roaming_channels(prices: pd.DataFrame) -> list[str]:
    """Name the channels whose price the operator does not set, from rows of `name`, `channel`
    and `price` in the order of time.

    If its name does not settle it, a channel counts as roaming if its price stayed the same at
    most of the sites where another channel's changed.
    """
    by_channel = prices.groupby(["name", "channel"])["price"]
    has_moved = (by_channel.max() - by_channel.min() > 1e-3 * by_channel.max()).astype(float)
    has_moved = has_moved.unstack()
    share_moved = has_moved[has_moved.any(axis=1)].mean()
    return [
        channel
        for channel, share in share_moved.items()
        if is_named_roaming(channel) or (share < 0.25 and not is_named_direct(channel))
    ]


def posted_order(sessions: pd.Series, prices: pd.Series, roaming: list[str]) -> list[str]:
    """Order the channels by how well each one's price stands for the posted price.

    The ad hoc channel comes first. Then come the other named direct ones, the most expensive first,
    and the rest by their number of `sessions`.
    """

    def rank(channel: str) -> tuple[bool, bool, float, float]:
        price = np.nan_to_num(prices.get(channel, 0)) if is_named_direct(channel) else 0
        return channel in roaming, not _AD_HOC.search(folded(channel)), -price, -sessions[channel]

    return sorted(sessions.index, key=rank)
