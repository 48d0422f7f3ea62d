"""Distances at sea, and the ICES statistical rectangles."""

import re

import numpy as np

from mse.core.arrays import Floats

EARTH_RADIUS_KM = 6371.0
# A rectangle's letter is a band of ten degrees of longitude. There is no I, and band A has only four.
WEST_EDGES = {"A": -44} | {letter: 10 * band - 40 for band, letter in enumerate("BCDEFGHJKLM")}


def distances(positions: Floats) -> Floats:
    """Great-circle kilometres between every pair of rows of (latitude, longitude) in degrees."""
    latitude, longitude = np.radians(positions).T
    north = np.sin((latitude[:, None] - latitude) / 2) ** 2
    east = np.sin((longitude[:, None] - longitude) / 2) ** 2
    haversine = north + np.outer(np.cos(latitude), np.cos(latitude)) * east
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def rectangle_centre(name: str) -> tuple[float, float]:
    """The latitude and longitude of the middle of an ICES rectangle; NaN for any other name."""
    if match := re.fullmatch(r"(\d\d)([A-HJ-M])(\d)", name):
        return 35.75 + int(match[1]) / 2, WEST_EDGES[match[2]] + int(match[3]) + 0.5
    return np.nan, np.nan


def rectangle_name(text: str) -> str:
    """A rectangle's name in capitals. Spreadsheets save 44E8 as 4.40E+09 or 4400000000: that is undone."""
    name = text.strip().upper()
    if match := re.fullmatch(r"([1-9])(?:[.,](\d)0*)?E\+(0?[1-9]|10)", name):
        return f"{match[1]}{match[2] or 0}E{int(match[3]) - 1}"
    if match := re.fullmatch(r"([1-9]\d)(0{4,9})", name):
        return f"{match[1]}E{len(match[2])}"
    return name
