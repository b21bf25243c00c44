"""A register's coordinates: finding those that are missing, swapped or far off."""

import numpy as np
import pandas as pd

from chargelib.model.places import arc_km, on_sphere
from chargelib.model.queueing import Floats

Region = tuple[float, float, float, float]  # south, north, west, east

# Open sea, desert and ice, where Europe and the Americas land when their coordinates are swapped.
_MIRROR_REGIONS = ((-11, 22, 41.5, 71), (-90, -56, -60, 70))
_GLOBE = (-90, 90, -180, 180)


def _inside(places: Floats, region: Region) -> np.ndarray:
    (south, north, west, east), (latitude, longitude) = region, places.T
    return (south <= latitude) & (latitude <= north) & (west <= longitude) & (longitude <= east)


def check_positions(given: pd.DataFrame, region: Region | None) -> tuple[pd.DataFrame, pd.Series]:
    """Latitudes and longitudes with clear swaps undone, and each row's fault, if it has one.

    The faults are "missing", "impossible", "swapped", "mirrored" (perhaps all swapped) and "far".
    """
    places, faults = given.to_numpy(float, copy=True), np.full(len(given), "", dtype=object)
    missing = ~np.isfinite(places).all(axis=1) | (places == 0).all(axis=1)
    places[missing] = np.nan
    swapped = np.zeros(len(places), dtype=bool)
    for bounds in filter(None, (_GLOBE, region)):
        swap = ~_inside(places, bounds) & _inside(places[:, ::-1], bounds)
        places[swap], swapped = places[swap, ::-1], swapped ^ swap
    if (valid := _inside(places, _GLOBE)).any():
        centre = np.quantile(places[valid], 0.5, axis=0, method="lower")[None]
        away, mirrored = (
            arc_km(np.linalg.norm(on_sphere(rows) - on_sphere(centre), axis=1))
            for rows in (places, places[:, ::-1])
        )
        usual = max(3 * np.quantile(away[valid], 0.6, method="lower"), 200)
        in_region = _inside(places, region) if region else np.zeros_like(valid)
        swap = valid & ~in_region & (away > 3 * usual) & (mirrored < usual)
        swap &= _inside(places[:, ::-1], _GLOBE)
        places[swap], swapped = places[swap, ::-1], swapped ^ swap
        faults[valid & ~swap & (away > 5 * usual)] = "far"
        if any(_inside(centre, mirror)[0] for mirror in _MIRROR_REGIONS):
            faults[valid] = "mirrored"
    faults[swapped], faults[~valid], faults[missing] = "swapped", "impossible", "missing"
    return pd.DataFrame(places, given.index, given.columns), pd.Series(faults, given.index)
