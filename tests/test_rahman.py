"""Rahman and Gorte: each rule against a literal version, known shapes, and the steps."""

import math
from collections import Counter

import numpy as np
import pytest
from raster_support import assert_same_layers, rough, tops, value
from scipy import ndimage
from scipy.spatial import cKDTree
from support import X0, Y0, cloud, cone, dome, load, save, surface

from lidartrees.core.grid import NEIGHBOURS, Grid
from lidartrees.core.points import Points
from lidartrees.core.rahman import density
from lidartrees.core.rahman.cleaning import clean_crowns
from lidartrees.core.rahman.density import high_point_density
from lidartrees.core.rahman.growing import inverse_watershed
from lidartrees.core.rahman.reference import reference_heights
from lidartrees.core.scene import make_scene
from lidartrees.core.settings.rahman import CleanSettings, DensitySettings, GrowthSettings
from lidartrees.formats.rasters import RasterFile

seeds = pytest.mark.parametrize("seed", range(3))
EVERYTHING = GrowthSettings(min_height=0, crown_floor=0)


def read(path):
    return RasterFile.open(path).read()


def reference(*peaks):
    """Return the reference height of one block whose heights have these (mean, sigma, count)."""
    random = np.random.default_rng(0)
    z = np.concatenate([random.normal(*peak) for peak in peaks])
    points = Points.of(np.full(len(z), X0 + 1), np.full(len(z), Y0 + 1), z)
    return reference_heights(points, points.z, DensitySettings()).values.item()


def test_the_reference_is_three_sigma_above_the_lowest_peak():
    smoothed = math.hypot(0.4, 0.5)
    assert reference((1, 0.4, 20_000), (18, 3, 90_000)) == pytest.approx(1 + 3 * smoothed, abs=0.05)
    assert reference((0, 0, 2000), (4, 0.5, 9000), (-4, 0, 3)) == pytest.approx(1.5, abs=0.05)


def test_a_canopy_without_ground_returns_stays_above_the_reference():
    assert reference((12, 0.5, 9000)) == reference((30, 1, 9000)) == 1.5


@pytest.mark.parametrize("per_pulse", [False, True])
def test_density_follows_the_literal_rule(per_pulse, monkeypatch):
    monkeypatch.setattr(density, "_STRIP_PARTS", 1000)
    points = cloud(dome(-2, 0, 12, 3), cone(4, 4), half=6, density=20)
    # On the centres of the parts of cells, counting is exact.
    x, y = (np.floor(v * 10 + 1e-4) / 10 + 0.05 for v in (points.x, points.y))
    scene = make_scene(Points.of(x, y, points.z, points.ground))
    found = high_point_density(scene, DensitySettings(1.2, reference_height=2.0, per_pulse=per_pulse))
    frame, every = found.frame, np.column_stack([scene.points.x - X0, scene.points.y - Y0])
    high, counts = every[scene.heights > 2], np.zeros(frame.shape)
    indexes = cKDTree(high), cKDTree(every)

    def count(place):
        own, pulses = (len(index.query_ball_point(place, 1.2001)) for index in indexes)
        return own / (pulses if per_pulse else math.pi * 1.2**2)

    for place in high:
        cell = frame.cells(place[0] + X0, place[1] + Y0)
        counts[cell] = max(counts[cell], count(place))
    chm = scene.chm.resampled(frame).values
    for row, col in np.argwhere((counts == 0) & (chm > 2)):
        counts[row, col] = count(np.subtract(frame.centres(row, col), (X0, Y0)))
    mean = ndimage.generic_filter(counts, lambda w: w[w > 0].mean() if w[4] else 0, 3, mode="constant")
    np.testing.assert_allclose(found.values, np.where(np.isnan(chm), np.nan, mean), atol=0.0006)


def test_dividing_by_pulses_removes_a_stripe_of_overlap():
    roof = lambda east, _: np.full(np.shape(east), 15.0)  # noqa: E731
    second = cloud(roof, seed=1)
    scene = make_scene(Points.joined([cloud(roof), second[second.x > X0]]))
    for per_pulse, ratio in ((False, 2), (True, 1)):
        values = high_point_density(scene, DensitySettings(per_pulse=per_pulse)).values[10:-10]
        assert values[:, 60:90].mean() / values[:, 10:40].mean() == pytest.approx(ratio, rel=0.07)


def literal_growth(z):
    labels, seeds = np.zeros(z.shape, int), []
    for seed in sorted(map(tuple, np.argwhere(z > 0)), key=lambda cell: -z[cell]):
        if not labels[seed]:
            seeds.append(seed)
            labels[seed], stack = len(seeds), [seed]
            while stack:
                row, col = stack.pop()
                for cell in ((row + i, col + j) for i, j in NEIGHBOURS):
                    if 0 < value(z, *cell) < z[row, col] and not labels[cell]:
                        labels[cell] = len(seeds)
                        stack.append(cell)
    return labels, seeds


@seeds
def test_the_inverse_watershed_follows_the_literal_rule(seed):
    chm = rough(seed)
    labels, summits = literal_growth(chm.values)
    crowns = inverse_watershed(chm, EVERYTHING)
    np.testing.assert_array_equal(crowns.cells[0].values, labels)
    assert list(zip(*chm.frame.cells(crowns.trees.x, crowns.trees.y))) == summits


def literal_cleaning(labels, places, valid, least, most):
    def distance(label, cell):
        return round(0.5 * math.dist(places[label - 1], cell), 9)

    cells = list(map(tuple, np.argwhere(labels)))
    owner = {cell: labels[cell] for cell in cells if distance(labels[cell], cell) <= most}
    sizes = Counter(owner.values())
    owner = {cell: label for cell, label in owner.items() if sizes[label] * 0.25 >= math.pi * least**2}
    while True:
        won = {}
        for cell in (cell for cell in cells if cell not in owner):
            around = [owner.get((cell[0] + i, cell[1] + j)) for i, j in NEIGHBOURS]
            votes = Counter(label for label in around if label and distance(label, cell) <= most)
            if votes:
                won[cell] = min((-n, distance(k, cell), places[k - 1], k) for k, n in votes.items())[-1]
        if not won:
            break
        owner.update(won)
    result = np.zeros_like(labels)
    for cell, label in owner.items():
        result[cell] = label
    patches, count = ndimage.label(np.pad(result, 1) == 0)
    for patch in (patches == number for number in range(2, count + 1)):
        rim = set(np.pad(result, 1)[ndimage.binary_dilation(patch) & ~patch])
        if len(rim) == 1:
            result[patch[1:-1, 1:-1] & valid] = rim.pop()
    return result


@seeds
def test_cleaning_follows_the_literal_rules(seed):
    chm = rough(seed)
    chm.values[np.random.default_rng(seed).random(chm.frame.shape) < 0.02] = 0
    labels, places = literal_growth(chm.values)
    expected = literal_cleaning(labels, places, ~np.isnan(chm.values), 1.0, 3.0)
    cleaned = clean_crowns(inverse_watershed(chm, EVERYTHING), chm, CleanSettings(1.0, 3.0))
    original = labels[chm.frame.cells(cleaned.trees.x, cleaned.trees.y)]
    np.testing.assert_array_equal(np.append(0, original)[cleaned.cells[0].values], expected)
    assert len(original) < len(places)
    assert (expected[labels == 0] > 0).any()


def test_a_cone_of_repeated_cells_is_one_crown():
    chm = Grid(np.kron(surface(cone(0.5, 0.5), cell=1).values, np.ones((2, 2), "f4")), surface().frame)
    crowns = inverse_watershed(chm, GrowthSettings())
    np.testing.assert_array_equal(crowns.cells[0].values, chm.values >= 1.5)
    assert len(crowns.trees) == 1


@pytest.mark.parametrize("cell", [0.25, 1.0])
def test_a_low_wide_oak_is_one_crown(run, cell):
    chm = save("chm.tif", surface(dome(), cell=cell))
    run("inversewatershed", INPUT=chm, OUTPUT="raw.gpkg")
    run("cleancrowns", CROWNS="raw.gpkg", CHM=chm, MAX_RADIUS=7, OUTPUT="crowns.gpkg")
    assert load("crowns.gpkg")["crown_diam"] == pytest.approx([12], abs=0.5)


def test_a_cone_with_returns_in_its_volume_is_one_tree_on_a_four_tile_corner(run):
    outer = cloud(cone(), density=70)
    inner = outer[np.repeat(np.arange(len(outer)), (outer.z // 5).astype(int))]
    inner = Points.of(inner.x, inner.y, inner.z * np.random.default_rng(0).uniform(0.3, 1, len(inner)))
    run("detecttrees", INPUT=save("points.laz", Points.joined([outer, inner])), METHOD=4, TREES="trees.gpkg")
    trees = load("trees.gpkg")
    assert [*trees.x - X0, *trees.y - Y0] == pytest.approx([0, 0], abs=0.5)
    assert [*trees["height"], *trees["crown_diam"], *trees["edge"]] == pytest.approx([19.5, 7.4, 0], abs=1)


@pytest.mark.parametrize("tiles", [500, 50])
def test_the_steps_give_the_trees_of_method_4(run, forest, tiles):
    points, tiling = forest / "points.laz", {"TILE_SIZE": tiles}
    run("detecttrees", INPUT=points, METHOD=4, TREES="trees.gpkg", CROWNS="crowns.gpkg")
    run("canopymodel", INPUT=points, CHM="chm.tif", OUTPUT_DTM="dtm.tif")
    run("fillholes", INPUT="chm.tif", OUTPUT="filled.tif")
    run("highpointdensity", INPUT=points, OUTPUT="density.tif", **tiling)
    values = read("density.tif").values
    assert [values[values > 0].min(), np.nanmax(values)] == pytest.approx([0.1, 1])
    outputs = {"OUTPUT": "raw.gpkg", "TREES": "seeds.gpkg", "LABELS": "raw.tif"}
    run("inversewatershed", INPUT="density.tif", CHM="filled.tif", DTM="dtm.tif", **outputs, **tiling)
    run("cleancrowns", INPUT="raw.tif", CHM="filled.tif", TOPS="seeds.gpkg", OUTPUT="clean.gpkg", **tiling)
    assert_same_layers("crowns.gpkg", "clean.gpkg", but=["tree_id", "edge"])
    assert np.mean(load("crowns.gpkg")["edge"] == load("clean.gpkg")["edge"]) > 0.97  # Judged on other cells.


def test_the_crown_raster_holds_the_ids_of_the_layer_across_tiles(run):
    chm = save("chm.tif", rough(3, 140))
    run("inversewatershed", INPUT=chm, OUTPUT="a.gpkg")
    run("inversewatershed", INPUT=chm, OUTPUT="b.gpkg", TREES="trees.gpkg", LABELS="ids.tif", TILE_SIZE=21)
    assert_same_layers("a.gpkg", "b.gpkg")
    ids, trees = read("ids.tif"), load("trees.gpkg")
    assert ids.at(trees.x, trees.y).tolist() == trees["tree_id"].tolist()
    assert (np.bincount(np.nan_to_num(ids.values).astype(int).ravel())[1:] / 4).tolist() == trees["crown_area"].tolist()
    run("cleancrowns", INPUT="ids.tif", CHM=chm, OUTPUT="from_raster.gpkg")
    run("cleancrowns", CROWNS="a.gpkg", CHM=chm, OUTPUT="from_polygons.gpkg", TILE_SIZE=21)
    assert_same_layers("from_raster.gpkg", "from_polygons.gpkg")


def test_given_tops_are_the_only_seeds_and_keep_their_ids(run):
    chm = save("chm.tif", surface(cone(-9, 0), cone(), cone(9, 0, 12), cone(0, 10)))
    given = save("tops.gpkg", tops((-9, 0), (1, 0.5), (9, 0), (0, -10), (99, 0), tree_id=[907, 5, 0, 1, 2]))
    run("inversewatershed", INPUT=chm, TOPS=given, OUTPUT="crowns.gpkg", LABELS="ids.tif")
    crowns = load("crowns.gpkg")
    assert sorted(crowns["tree_id"]) == [0, 5, 907]
    assert crowns["crown_diam"] == pytest.approx([7.3] * 3, abs=0.4)
    assert "2 of 5 tops got no crown" in run.log
    assert "1 crowns have a tree_id under 1" in run.log


def test_any_crown_raster_is_cleaned_and_keeps_its_ids(run):
    chm = surface(dome(0.25, 0.25, 20, 4))
    ids = np.where(chm.values > 0, 70_001, 0).astype(np.int32)
    ids[27, 27], ids[29:31, 36:38] = 0, 12
    run("cleancrowns", INPUT=save("ids.tif", chm.like(ids)), CHM=save("chm.tif", chm), OUTPUT="crowns.gpkg")
    crowns = load("crowns.gpkg")
    assert [*crowns["tree_id"], *crowns["height"], *crowns["crown_area"]] == [70_001, 20, (chm.values > 0).sum() / 4]


def test_bare_ground_gives_empty_results(run):
    run("highpointdensity", INPUT=save("bare.laz", cloud()), OUTPUT="density.tif")
    assert np.nanmax(read("density.tif").values) == 0
    chm = save("chm.tif", surface())
    assert run("inversewatershed", INPUT="density.tif", CHM=chm, OUTPUT="raw.gpkg", LABELS="ids.tif")["COUNT"] == 0
    for crowns in ({"INPUT": "ids.tif"}, {"CROWNS": "raw.gpkg"}):
        assert run("cleancrowns", **crowns, CHM=chm, OUTPUT="crowns.gpkg")["COUNT"] == 0


def test_bad_input_is_refused_with_advice(run):
    chm = surface(cone())
    rest = {"CHM": save("chm.tif", chm), "OUTPUT": "crowns.gpkg"}
    huge = save("huge.tif", chm.like(np.full(chm.frame.shape, 2**24 + 1, np.int32)))
    assert "either a crown raster" in run.refused("cleancrowns", **rest)
    assert "not a crown raster" in run.refused("cleancrowns", INPUT="chm.tif", **rest)
    assert "Renumber" in run.refused("cleancrowns", INPUT=huge, **rest)
    assert "below MAX_RADIUS" in run.refused("cleancrowns", INPUT=huge, MIN_RADIUS=6, **rest)
