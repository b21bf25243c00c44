"""France's IRVE schema, versions 1 and 2: a row per port."""

import pandas as pd

from chargelib.files.registers.layout import FAST_KW, Layout, Ports, by_power
from chargelib.files.registers.prices import in_words
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.repeats import is_older
from chargelib.files.registers.words import Words
from chargelib.files.tables.roles import each

_YES = ["true", "1", "oui", "vrai", "yes"]
_STATUS = Words("disponible|occupe.*|reserve|enmaintenance", ".*miseenservice.*|supprime")


def _prepare(reading: Reading) -> None:
    if "id" in reading.table:  # the stars in FR*ABC*E1 are optional
        reading.table["id"] = reading.text("id").str.replace("*", "")
    reading.table["operator"] = reading.first_stated("operator", "developer", "network")


def _station_ids(reading: Reading) -> pd.Series:
    """Without a real one, such as for `Non concerné`, the name serves."""
    ids = reading.words("station")
    return ids.where(ids.str.contains(r"\d"), "name " + reading.text("name"))


def _is_for_two_wheelers(reading: Reading) -> tuple[pd.Series, pd.Series]:
    """The rows marked so; and those of them at a station with a fast port, which cars do use."""
    is_marked = reading.words("two_wheelers").isin(_YES)
    if not is_marked.any():
        return is_marked, is_marked
    has_fast = reading.power().groupby(_station_ids(reading)).transform("max") >= FAST_KW
    return is_marked, is_marked & has_fast


def _drop_renamed_ports(reading: Reading) -> None:
    """If a station's latest upload lists all of its nbre_pdc ports, its older rows are gone."""
    ids = reading.words("station")
    is_known = ids.str.contains(r"\d") & (reading.dropped == "")
    if not is_known.any():
        return
    same = pd.Series(pd.factorize(ids)[0], ids.index).where(is_known)
    older = is_older(reading, same, day_first=True)
    total = reading.numbers("total").where(~older).groupby(same).transform("max")
    # Some publishers write 1 on every row, which is uninformative.
    is_whole = ((~older).groupby(same).transform("sum") == total) & (total > 1)
    reading.drop(older & is_whole, "the station's latest rows fill its nbre_pdc")


def _prices(reading: Reading, fast_only: bool) -> pd.Series:
    """A row is one port, so a label for its kind of plug makes its price no less plain."""
    texts = reading.stated("price_text").str.replace(r"(?i)^(hpc|dc|ac)\b\W*", "", regex=True)
    is_free = reading.words("free").isin(_YES) & (texts == "")
    return each(texts.mask(is_free, "gratuit"), in_words)


def _ports(reading: Reading) -> Ports:
    """Each row is one port, apart from those for two-wheelers and those listed again."""
    is_marked, is_at_fast_site = _is_for_two_wheelers(reading)
    reading.drop(is_marked & ~is_at_fast_site, "for two-wheelers")
    _drop_renamed_ports(reading)
    # nbre_pdc is the station's total, repeated on each of its rows.
    rows = reading.text("name").groupby(reading.text("name")).transform("size")
    if (reading.numbers("total") > rows).mean() > 0.5 and "ports" not in reading.named:
        reading.note(
            "each row counts as one port, but nbre_pdc mostly says more; if a row is a station, "
            "give columns={'ports': 'nbre_pdc'}"
        )
    return by_power(pd.Series(1.0, index=reading.table.index), reading.power())


def _remarks(reading: Reading, kept: pd.Index) -> list[str]:
    """What the report should say of rows that are kept although their marks suggest otherwise."""
    is_free = reading.words("access") == "acceslibre"
    free = int(is_free[kept].sum())
    remark = (
        f"{free:,} ports are marked Accès libre. The other {len(kept) - free:,} are kept: "
        "Accès réservé means a barrier or a badge, as on toll motorways, not a private site."
    )
    remarks = [remark] if is_free.any() else []
    if at_fast_sites := int(_is_for_two_wheelers(reading)[1][kept].sum()):
        remarks.append(
            f"{at_fast_sites:,} ports marked for two-wheelers are kept: their sites are fast."
        )
    return remarks


LAYOUT = Layout(
    "an IRVE register",
    "id_pdc_itinerance|id_pdc|puissance_nominale|puiss_max|nbre_pdc|coordonneesXY",
    {
        "id": "id_pdc_itinerance|id_pdc",
        "operator": "nom_operateur|n_operateur|nom_amenageur|n_amenageur|nom_enseigne|n_enseigne",
        "developer": "nom_amenageur|n_amenageur",
        "network": "nom_enseigne|n_enseigne",
        "station": "id_station_itinerance|id_station",
        "two_wheelers": "station_deux_roues",
        "free": "gratuit",
        "price_text": "tarification",
        "name": "nom_station|n_station",
        "xy": "coordonneesXY",
        "latitude": "Ylatitude|consolidated_latitude",
        "longitude": "Xlongitude|consolidated_longitude",
        "total": "nbre_pdc",
        "access": "condition_acces",
        "power_kw": "puissance_nominale|puiss_max",
        "status": "statut_pdc",  # in Paris's live feed
        "updated": "date_maj",
    },
    _ports,
    {"access": Words("acc.*(libre|serv.*)"), "status": _STATUS},
    (41, 51.5, -5.5, 10),
    day_first=True,
    remarks=_remarks,
    prepare=_prepare,
    prices=_prices,
)
