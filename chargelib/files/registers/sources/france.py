"""France's IRVE schema, versions 1 and 2: a row per port."""

import pandas as pd

from chargelib.files.registers.layout import Layout, Ports, by_power
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.words import Words


def _ports(reading: Reading) -> Ports:
    # nbre_pdc is the station's total, repeated on each of its rows.
    rows = reading.text("name").groupby(reading.text("name")).transform("size")
    if (reading.numbers("total") > rows).mean() > 0.5 and "ports" not in reading.named:
        reading.note(
            "each row counts as one port, but nbre_pdc mostly says more; if a row is a station, "
            "give columns={'ports': 'nbre_pdc'}"
        )
    return by_power(pd.Series(1.0, index=reading.table.index), reading.power())


def _remarks(reading: Reading, kept: pd.Index) -> list[str]:
    is_free = reading.words("access") == "acceslibre"
    free = int(is_free[kept].sum())
    remark = (
        f"{free:,} ports are marked Accès libre. The other {len(kept) - free:,} are kept: "
        "Accès réservé means a barrier or a badge, as on toll motorways, not a private site."
    )
    return [remark] if is_free.any() else []


LAYOUT = Layout(
    "an IRVE register",
    "id_pdc_itinerance|id_pdc|puissance_nominale|puiss_max|nbre_pdc|coordonneesXY",
    {
        "id": "id_pdc_itinerance|id_pdc",
        "operator": "nom_operateur|n_operateur|nom_amenageur|n_amenageur",
        "owner": "nom_amenageur|n_amenageur",
        "name": "nom_station|n_station",
        "xy": "coordonneesXY",
        "latitude": "Ylatitude|consolidated_latitude",
        "longitude": "Xlongitude|consolidated_longitude",
        "total": "nbre_pdc",
        "access": "condition_acces",
        "power_kw": "puissance_nominale|puiss_max",
        "updated": "date_maj",
    },
    _ports,
    {"access": Words("acc.*(libre|serv.*)")},
    (41, 51.5, -5.5, 10),
    day_first=True,
    remarks=_remarks,
)
