"""The index and the two counting keys, against cases worked on paper and a plain, slow implementation."""

import math
from collections import Counter, defaultdict
from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.core.errors import InputError
from mse.indices.survey import survey_index
from mse.indices.survey.geography import distances, rectangle_centre
from tests.indices.simulated_survey import COD, ExchangeFile


def at_age(file, folder, **options):
    return survey_index(file.write(folder), species=COD, **options).table["index"].to_numpy()


def two_areas(folder):
    (folder / "areas.csv").write_text("rectangle,roundfish_area\n41F0,1\n41F1,1\n42F0,2\n43F0,3\n")
    (folder / "sizes.csv").write_text("roundfish_area,area_km2\n1,300\n2,100\n3,50\n")
    return {"areas": folder / "areas.csv", "sizes": folder / "sizes.csv"}


@pytest.mark.parametrize(
    ("haul", "row", "expected"),
    [
        ({"HaulDur": 30}, {}, 6),
        ({"HaulDur": 30}, {"SubFactor": 2.5}, 15),
        ({"HaulDur": 20}, {"SubFactor": -9}, 9),
        ({"HaulDur": 30, "DataType": "C"}, {"SubFactor": 2}, 6),
        ({"HaulDur": -9, "DataType": "C"}, {}, 3),
    ],
)
def test_catch_is_raised_to_an_hour(tmp_path, haul, row, expected):
    file = ExchangeFile().haul(1, **haul).measured(1, 30, 3, **row).aged(1, 30, 2)
    assert_allclose(at_age(file, tmp_path), [0, 0, expected, 0, 0, 0, 0])


@pytest.mark.parametrize(("code", "length"), [(".", 309), (0, 305), (1, 30), (2, 30), (5, 30)])
def test_lengths_are_floored_to_centimetres(tmp_path, code, length):
    file = ExchangeFile().haul(1).measured(1, length, LngtCode=code).aged(1, 30, 2).aged(1, 31, 3)
    assert at_age(file, tmp_path)[2] == 1


@pytest.mark.parametrize(("quarter", "youngest"), [(1, 1), (3, 0)])
def test_lengths_with_no_aged_fish(tmp_path, quarter, youngest):
    file = ExchangeFile().haul(1, Quarter=quarter)
    file.aged(1, 20, 2, 3, Quarter=quarter).aged(1, 24, 3, Quarter=quarter)
    for length, fish in {19: 1, 21: 10, 22: 100, 23: 1000, 25: 10000}.items():
        file.measured(1, length, fish, Quarter=quarter)
    result = survey_index(file.write(tmp_path), species=COD)
    expected = np.array([0, 0, 10 + 75, 25 + 1000, 0, 0, 10000])
    expected[youngest] = 1
    assert_allclose(result.table["index"], expected)
    assert "2020: 90% of the index is fish longer than any aged fish: put in the plus group." in result.notes
    assert f"2020: 0.009% of the index is fish shorter than any aged fish: given age {youngest}." in result.notes


def test_end_classes_and_the_plus_group(tmp_path):
    file = ExchangeFile().haul(1).measured(1, 5, 2).measured(1, 80, 4).aged(1, 12, 2).aged(1, 60, 9).aged(1, 50, 3)
    assert_allclose(at_age(file, tmp_path, lengths=(15, 50), plus_age=4), [0, 0, 2, 2, 2])


def test_hauls_then_rectangles_then_areas_are_averaged(tmp_path):
    file = ExchangeFile().haul(1).haul(2).haul(3, "41F1").haul(4, "42F0").aged(1, 30, 2).aged(4, 30, 3)
    file.measured(1, 30, 8).measured(3, 30, 10).measured(4, 30, 20)
    design = two_areas(tmp_path)
    result = survey_index(file.write(tmp_path), species=COD, **design)
    assert_allclose(result.table["index"][2:4], [0.75 * (4 + 10) / 2, 0.25 * 20])
    assert "2020: no haul counts in area 3; the index averages the others." in result.notes
    (tmp_path / "weights.csv").write_text("rectangle,weight\n41F0,1\n41F1,0.5\n")
    weighted = at_age(file, tmp_path, areas=design["areas"], area=1, weights=tmp_path / "weights.csv")
    assert_allclose(weighted[2:4], [(4 + 5) / 1.5, 0])
    assert_allclose(at_age(file, tmp_path, **design, area=[1], pool_areas=True)[2:4], [3.5, 3.5])


def test_an_uncounted_haul_gives_its_otoliths_but_not_its_catch(tmp_path):
    file = ExchangeFile().haul(1).haul(2, HaulVal="I").measured(1, 30, 2).measured(2, 30, 10).aged(2, 30, 4)
    assert at_age(file, tmp_path)[4] == 2
    assert at_age(file, tmp_path, all_hauls=True)[4] == 6


@pytest.mark.parametrize("key", ["datras", "haul", "spatial"])
def test_an_area_with_no_fish_is_zero(tmp_path, key):
    file = ExchangeFile().haul(1).haul(2, "42F0").measured(1, 30, 4).aged(1, 30, 2)
    design = two_areas(tmp_path) | {"key": key, "bootstrap": "stratified", "thin": 5, "replicates": 5}
    assert_allclose(at_age(file, tmp_path, **design), [0, 0, 3, 0, 0, 0, 0])
    assert not at_age(file, tmp_path, **design, area=2).any()


def test_fish_but_no_otoliths_is_refused_unless_areas_are_pooled(tmp_path):
    file = ExchangeFile().haul(1).haul(2, "42F0").measured(2, 30, 4).aged(1, 30, 2)
    with pytest.raises(InputError, match=r"caught in area 2 in 2020, but it has no otoliths.*--pool-areas"):
        at_age(file, tmp_path, **two_areas(tmp_path))
    assert at_age(file, tmp_path, **two_areas(tmp_path), pool_areas=True)[2] == 1


def test_the_haul_key_borrows_from_the_nearest_haul_by_great_circle(tmp_path):
    """At 60°N, 0.8° of longitude is nearer than 0.5° of latitude."""
    file = ExchangeFile().haul(1, ShootLat=60, ShootLong=0).measured(1, 31, 3).measured(1, 36, 30)
    file.haul(2, ShootLat=60.5, ShootLong=0).haul(3, ShootLat=60, ShootLong=0.8)
    file.aged(1, 34, 1).aged(3, 31, 5).aged(2, 36, 2).aged(3, 39, 3)
    assert_allclose(at_age(file, tmp_path, key="haul"), [0, 1, 0, 10, 0, 0, 0])


def test_geography():
    assert rectangle_centre("44E8") == (57.75, -1.5)
    assert rectangle_centre("31F1") == (51.25, 1.5)
    assert rectangle_centre("50J0") == (60.75, 30.5)
    assert distances(np.array([[0.0, 10.0], [90.0, 0.0]]))[0, 1] == pytest.approx(6371 * math.pi / 2)


def plain_area_key(otoliths, length):
    lengths = {cm for _, cm, _ in otoliths}
    if not min(lengths) <= length <= max(lengths):
        return [1 if length < min(lengths) else 6]
    nearest = min(abs(cm - length) for cm in lengths)
    return [age for _, cm, age in otoliths if abs(cm - length) == nearest]


def plain_haul_key(otoliths, length, haul, latitudes):
    for lender in sorted(range(len(latitudes)), key=lambda other: abs(latitudes[other] - latitudes[haul])):
        if ages := [age for at, cm, age in otoliths if at == lender and cm // 5 == length // 5]:
            return ages
    return plain_area_key(otoliths, length)


@settings(max_examples=25)
@given(
    rectangles=st.lists(st.sampled_from(["41F0", "41F1", "44E8"]), min_size=5, max_size=5),
    catches=st.lists(st.tuples(st.integers(0, 4), st.integers(10, 40), st.integers(1, 9)), min_size=1, max_size=20),
    otoliths=st.lists(st.tuples(st.integers(0, 4), st.integers(12, 38), st.integers(0, 6)), min_size=1, max_size=20),
    key=st.sampled_from(["datras", "haul"]),
)
def test_the_keys_agree_with_a_plain_implementation(tmp_path, rectangles, catches, otoliths, key):
    latitudes = [56.0, 56.1, 56.3, 56.7, 57.5]
    file, by_haul, by_rectangle = ExchangeFile(), np.zeros((5, 7)), defaultdict(list)
    for haul, length, fish in catches:
        file.measured(haul, length, fish)
        ages = plain_haul_key(otoliths, length, haul, latitudes) if key == "haul" else plain_area_key(otoliths, length)
        for age, count in Counter(ages).items():
            by_haul[haul, age] += fish * count / len(ages)
    for haul, rectangle in enumerate(rectangles):
        file.haul(haul, rectangle, ShootLat=latitudes[haul])
        by_rectangle[rectangle].append(haul)
    for otolith in otoliths:
        file.aged(*otolith)
    expected = [mean(mean(by_haul[hauls, age]) for hauls in by_rectangle.values()) for age in range(7)]
    assert_allclose(at_age(file, tmp_path, key=key), expected)
