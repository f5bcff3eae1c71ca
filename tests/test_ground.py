from dataclasses import replace

import laspy
import numpy as np
import pytest
from scipy.spatial import Delaunay
from support import X0, Y0, cone, load, save

from lidartrees.benchmarks.ground import CLOUDS, terrain_errors
from lidartrees.core.cancel import cancellable
from lidartrees.core.errors import Cancelled
from lidartrees.core.ground import classify_ground, find_ground
from lidartrees.core.points import NOISE, OTHER, Points
from lidartrees.core.settings.ground import GroundSettings
from lidartrees.core.tin import Tin
from lidartrees.formats.las import LasFile

TERRAINS = {
    "normalised": lambda east, north: 0 * east,
    "slope of 50 degrees": lambda east, north: 800 + 0.84 * (east + north),
    "hills": lambda east, north: 300 + 4 * np.sin(east / 7) * np.cos(north / 9),
    "ridge of 35 degrees": lambda east, north: 500 - 0.7 * np.abs(east - 3),
    "gully of 35 degrees": lambda east, north: 500 + 0.7 * np.abs(east - 3),
    "cliff of 8 m": lambda east, north: 500 + 8.0 * (east > 3),
}


def stand(terrain, reaching=0.3, half=40.0, lowest=1):
    """Return unclassified points with vegetation from `lowest` metres up, and which of them are ground."""
    random = np.random.default_rng(1)
    east, north = random.uniform(-half, half, (2, round(32 * half**2)))
    ground = random.random(len(east)) < reaching
    height = np.where(ground, random.normal(0, 0.02, len(east)), random.uniform(lowest, 25, len(east)))
    return Points.of(X0 + east, Y0 + north, terrain(east, north) + height), ground


def assert_found(found, ground, share=0.95):
    assert found[ground].mean() > share
    assert found[~ground].sum() < 0.002 * ground.sum()


def test_the_growing_tin_is_the_delaunay_triangulation():
    x, y = np.hstack([[[-9, 9, 0], [-9, -9, 9]], np.random.default_rng(0).random((2, 500))])
    tin, left = Tin(x, y, np.arange(3)), np.arange(3, len(x))
    while len(left):
        facets, first = np.unique(tin.locate(x[left], y[left], 0 * left), return_index=True)
        tin.insert(left[first], facets)
        left = np.delete(left, first)
    expected = Delaunay(np.column_stack([x, y])).simplices
    assert set(map(frozenset, tin.corners(np.arange(tin.count)).T)) == set(map(frozenset, expected))


@pytest.mark.parametrize("name", TERRAINS)
def test_ground_under_vegetation(name):
    points, ground = stand(TERRAINS[name])
    assert_found(find_ground(points), ground)


def test_a_canopy_that_one_pulse_in_70_gets_through():
    points, ground = stand(TERRAINS["slope of 50 degrees"], reaching=0.015, lowest=8)
    found = find_ground(points)
    assert found[ground].mean() > 0.9
    assert found[~ground].mean() < 0.002


@pytest.mark.parametrize("name", ["normalised", "slope of 50 degrees", "hills"])
@pytest.mark.parametrize("count", [5, 200])
def test_low_outliers_are_passed_over(name, count):
    points, ground = stand(TERRAINS[name])
    low = np.flatnonzero(ground)[:count]
    points.z[low] -= np.geomspace(1, 50, count)
    ground[low] = False
    found = find_ground(points)
    assert not found[low].any()
    assert_found(found, ground)


@pytest.mark.parametrize(("width", "cell"), [(18, 10.0), (36, 40.0)])
def test_a_roof_is_not_ground(width, cell):
    points, ground = stand(TERRAINS["normalised"])
    roof = (np.abs(points.x - X0 - 5) < width / 2) & (np.abs(points.y - Y0 - 5) < width / 2)
    points.z[roof] = 6
    assert_found(find_ground(points, GroundSettings(seed_cell=cell)), ground & ~roof)


@pytest.mark.parametrize(
    ("east", "north", "z", "expected"),
    [
        ([], [], [], []),
        ([0], [0], [5], [1]),
        ([0, 0, 0], [0, 0, 0], [5, 5, 9], [1, 1, 0]),
        ([0, 3, 0], [0, 0, 3], [5, 5, 25], [1, 1, 0]),
        (range(40), range(40), np.arange(40) / 10, [1] * 40),
        (*np.indices((30, 30)).reshape(2, -1), np.zeros(900), [1] * 900),
    ],
    ids=["none", "one", "one place", "three", "a line", "a lattice"],
)
def test_degenerate_clouds(east, north, z, expected):
    assert find_ground(Points.of(X0 + np.array(east), Y0 + np.array(north), z)).tolist() == expected


def test_the_order_of_points_does_not_matter():
    points = stand(TERRAINS["hills"], half=20)[0]
    points = replace(points, z=points.z.round(1))
    order = np.random.default_rng(0).permutation(len(points))
    np.testing.assert_array_equal(find_ground(points)[order], find_ground(points[order]))


def test_flagged_noise_is_never_ground():
    points, ground = stand(TERRAINS["normalised"], half=10)
    flagged = points.x < X0
    found = classify_ground(replace(points, classes=np.where(flagged, NOISE, OTHER)))
    assert_found(found, ground & ~flagged)


def test_it_can_be_cancelled():
    with cancellable(lambda: True), pytest.raises(Cancelled):
        find_ground(stand(TERRAINS["hills"], half=10)[0])


@pytest.mark.parametrize(("name", "limit"), list(zip(CLOUDS, (0.12, 0.25, 0.33))))
def test_terrain_against_the_suppliers(data, name, limit):
    errors = terrain_errors(LasFile.open(str(data / name)).read(), GroundSettings())
    assert np.sqrt(np.mean(errors**2)) < limit


def test_the_copy_has_the_new_ground_class_whatever_the_tiles(run):
    points, ground = stand(TERRAINS["hills"], half=50)
    save("wrong.laz", Points.of(points.x, points.y, points.z, ~ground))
    run("classifyground", INPUT="wrong.laz", OUTPUT="a.las")
    run("classifyground", INPUT="wrong.laz", OUTPUT="b.las", TILE_SIZE=60)
    a, b = laspy.read("a.las"), laspy.read("b.las")
    assert_found(np.asarray(a.classification) == 2, ground)
    assert set(np.asarray(a.classification)) == {1, 2}
    np.testing.assert_array_equal(a.Z, laspy.read("wrong.laz").Z)
    np.testing.assert_array_equal(a.classification, b.classification)


def test_detecttrees_classifies_the_ground_and_says_so(run):
    east, north = np.random.default_rng(0).uniform(-20, 20, (2, 20_000))
    height = cone(5, 5)(east, north) * (np.arange(len(east)) % 4 > 0)
    save("raw.laz", Points.of(X0 + east, Y0 + north, 700 + 0.2 * east + height))
    run("detecttrees", INPUT="raw.laz", METHOD=0, TREES="trees.gpkg")
    assert "no ground class" in run.log
    assert load("trees.gpkg")["elevation"] == pytest.approx([701], abs=0.2)
