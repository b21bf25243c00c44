"""Anybody's own table. The other layouts fall back on these names, role by role."""

from chargelib.files.registers.layout import Layout
from chargelib.files.registers.own_values import NUMBERS, TEXTS

LAYOUT = Layout(
    "a table of stations",
    "",
    {
        "name": "name|station name|site name|station|site|station id|site id|id|address",
        "operator": "operator|operator name|network|cpo|company|network name|provider|opérateur|"
        "exploitant|operador|gestor|operatore|beheerder|owner",
        "latitude": "latitude|lat|breitengrad|latitud|latitudine",
        "longitude": "longitude|lon|lng|long|längengrad|longitud|longitudine",
        "position": "coordinates|coords|position|lat lon|lat long|lat lng|geo point 2d|geo point|"
        "geolocation|georeference|geocoded column|location|koordinaten|coordonnées|point",
        "geometry": "geometry|geom|the geom|wkt|geo shape|shape",
        "ports": "ports|number of ports|port count|charge count|charge points|chargers|"
        "connectors|plugs|num ports|stalls|stall count|number of chargers|evse count",
        "fast_ports": "fast ports",
        "power_kw": "power kW|max power kW|power|kW|max power|max kW|power W",
        "status": "status",
        "access": "access",
        "id": "id|station id|site id",
        "updated": "updated|updated at|last updated|date updated|modified|last modified",
        "price": "price",
        **{key: key for key in (*NUMBERS, *TEXTS)},
    },
)
