"""The gradient ratio, the mean shift, and METHOD 6."""

from dataclasses import replace

import laspy
import numpy as np
import pytest
from osgeo import gdal
from support import X0, Y0, assert_same_trees, cloud, cone, dome, load, save, surface

from lidartrees.core.cancel import cancellable
from lidartrees.core.errors import Cancelled
from lidartrees.core.grid import Frame, Grid
from lidartrees.core.points import Points
from lidartrees.core.qin.clusters import cluster_points, diameter_frame, join_modes
from lidartrees.core.qin.gradient import gradient_ratio, ratio_tops
from lidartrees.core.qin.meanshift import Kernel, Voxels, mean_shifts
from lidartrees.core.qin.method import QinMethod
from lidartrees.core.scene import make_scene
from lidartrees.core.settings.qin import MeanShiftSettings, RatioSettings, RatioTopSettings
from lidartrees.core.settings.simulation import ForestSettings
from lidartrees.core.simulate import simulate_forest
from lidartrees.formats.las import LasFile
from lidartrees.formats.polygons import Polygons

SHIFT = MeanShiftSettings()
CONE = cone(0.25, 0.25)


def tops_of(chm):
    return ratio_tops(gradient_ratio(chm, RatioSettings()), chm, RatioTopSettings())


def detect(run, points, **parameters):
    run("detecttrees", INPUT=points, METHOD=6, TREES="trees.gpkg", **parameters)
    return load("trees.gpkg")


def halves(west, east):
    """Return two stands that meet at X0, with these crown diameters."""
    boxes = [(X0 - 50, Y0 - 50, X0, Y0 + 50), (X0, Y0 - 50, X0 + 50, Y0 + 50)]
    return Polygons.of_boxes(boxes, {"crown_diam": np.array([west, east], float)})


def literal_step(points, place, width):
    length = SHIFT.length_base + SHIFT.length_slope * place[2]
    across, up = np.hypot(*(points[:, :2] - place[:2]).T) / (width / 2), points[:, 2] - place[2]
    weight = np.exp(-5 * across**2) * (1 - ((up - length / 8) / (3 * length / 8)) ** 2)
    weight *= (across <= 1) & (up >= -length / 4) & (up <= length / 2)
    return weight @ points / weight.sum() - place


def literal_mode(points, place, width):
    for _ in range(100):
        step = literal_step(points, place, width)
        place = place + step
        if np.linalg.norm(step) < 0.1:
            break
    return place


def test_the_ratio_counts_lower_cells_on_each_rim():
    values = np.zeros((5, 5), np.float32)
    values[2, 2], values[1, 1:3], values[0, :4], values[4, 4] = 5, (5, 9), 7, np.nan
    ratio = gradient_ratio(Grid(values, Frame(0, 5, 1, 1, 5, 5)), RatioSettings(largest_window=5)).values
    assert ratio[2, 2] == pytest.approx((6 / 8 + 11 / 15) / 2)
    assert (ratio[1, 2], ratio[4, 0]) == (1, 0)
    assert np.isnan(ratio).sum() == 1


def test_the_ratio_does_not_depend_on_height():
    tall, low = (gradient_ratio(surface(cone(0.25, 0.25, height)), RatioSettings()) for height in (32, 4))
    np.testing.assert_array_equal(tall.values, low.values)


def test_each_cone_has_one_top_on_its_apex():
    tops = tops_of(surface(CONE, cone(6.25, 3.25, height=8, radius=3), cone(-9.25, 0.25, height=1.9)))
    assert (tops.x - X0).tolist() == [6.25, 0.25]
    assert tops["height"].tolist() == [8, 20]


def test_a_cone_of_repeated_cells_has_one_top_in_the_north_west():
    coarse = surface(cone(0.5, 0.5), cell=1.0)
    tops = tops_of(surface().like(np.kron(coarse.values, np.ones((2, 2), np.float32))))
    assert ((tops.x - X0).tolist(), (tops.y - Y0).tolist()) == ([0.25], [0.75])


def test_nodata_beside_an_apex_leaves_the_top():
    chm = surface(CONE)
    chm.values[29, 31] = np.nan
    assert tops_of(chm)["height"].tolist() == [20]


def test_a_chm_in_place_of_the_ratio_is_refused(run):
    chm = save("chm.tif", surface(CONE))
    assert "output of Gradient ratio" in run.refused("gradienttops", INPUT=chm, CHM=chm, OUTPUT="tops.gpkg")


def test_a_step_equals_the_published_kernel():
    random = np.random.default_rng(0)
    x, y, z = random.uniform((0, 0, 2), (9, 9, 25), (1500, 3)).T
    voxels = Voxels.of(x, y, z)[0]
    points, places = np.repeat(voxels.centres.T, voxels.counts.astype(int), axis=0), voxels.centres[:, ::7]
    expected = [literal_step(points, place, SHIFT.width_base + SHIFT.width_slope * place[2]) for place in places.T]
    np.testing.assert_allclose(mean_shifts(voxels, Kernel(SHIFT), places).T, expected, atol=1e-4)


def test_clusters_equal_those_of_a_literal_mean_shift():
    scene = make_scene(simulate_forest(ForestSettings(size=22.0, pulses=6.0)).points)
    frame, canopy = diameter_frame(scene), scene.heights > 2
    found = cluster_points(scene, replace(SHIFT, min_points=1), Grid(np.full(frame.shape, 6, "f4"), frame))
    points = np.column_stack([scene.points.x, scene.points.y, scene.heights])[canopy]
    expected = join_modes(np.array([literal_mode(points, place, 6) for place in points]).T, SHIFT.join_distance)
    table = np.zeros((len(found.trees) + 1, expected.max() + 1))
    np.add.at(table, (found.point_labels[canopy], expected), 1)
    assert (table.sum(axis=0) > 30).sum() >= 10
    assert min(table.max(axis=0).sum(), table.max(axis=1).sum()) > 0.95 * len(points)


def test_clustering_can_be_cancelled():
    scene, asked = make_scene(cloud(CONE)), iter(range(1000))
    with pytest.raises(Cancelled), cancellable(lambda: next(asked) > 12):
        cluster_points(scene, SHIFT)


def test_a_tree_under_another_is_understorey():
    points = Points.joined([cloud(dome(height=25, radius=3.5)), cloud(cone(1, 0, height=7, radius=2), seed=1)])
    trees = cluster_points(make_scene(points), SHIFT).trees
    trees = trees.take(np.argsort(trees["height"]))
    assert trees["stratum"].tolist() == ["understorey", "canopy"]
    assert trees["height"] == pytest.approx([7, 25], abs=0.8)


@pytest.mark.parametrize("cell", [0.25, 1.0])
def test_a_low_wide_oak_is_one_crown(run, cell):
    trees = detect(run, save("oak.laz", cloud(dome(), density=40)), RESOLUTION=cell)
    assert trees["crown_diam"] == pytest.approx([12], abs=1.3)


def test_a_round_crown_on_a_40_degree_slope_keeps_its_apex(run):
    points = cloud(dome(height=20, radius=4, depth=4), density=60, ground=lambda east, _: 700 + 0.839 * east)
    trees = detect(run, save("slope.laz", points))
    assert np.hypot(trees.x - X0, trees.y - Y0) == pytest.approx([0], abs=0.5)
    assert trees["height"] == pytest.approx([20], abs=0.5)


@pytest.mark.parametrize("diameters", [(5, 9), (9, np.nan)])
def test_a_tree_on_a_stand_border_is_one_labelled_tree(run, diameters):
    points, stands = save("cone.laz", cloud(CONE, density=30)), save("stands.gpkg", halves(*diameters))
    run("meanshiftcrowns", INPUT=points, STANDS=stands, OUTPUT="crowns.gpkg", POINTS="labelled.laz")
    assert load("crowns.gpkg")["crown_diam"] == pytest.approx([7.2], abs=0.5)
    labelled = laspy.read("labelled.laz")
    assert (labelled.tree_id == (np.asarray(labelled.z) > 2)).mean() > 0.999


def test_each_stand_has_its_own_bandwidth(run):
    pairs = [cone(u, v, height=12, radius=2) for u in (-9, 9) for v in (-1.6, 1.6)]
    points, stands = save("pairs.laz", cloud(*pairs, density=40)), save("stands.gpkg", halves(4, 14))
    run("meanshiftcrowns", INPUT=points, STANDS=stands, OUTPUT="crowns.gpkg")
    assert sorted(np.round(load("crowns.gpkg").x - X0)) == [-9, -9, 9]


def test_stands_that_cannot_serve_are_refused(run, forest):
    points, plain = forest / "points.laz", save("plain.gpkg", replace(halves(4, 4), columns={}))
    assert "Stand crown size" in run.refused("meanshiftcrowns", INPUT=points, STANDS=plain, OUTPUT="c.gpkg")
    method = {"INPUT": points, "METHOD": 6, "TREES": "t.gpkg"}
    assert "only one" in run.refused("detecttrees", STANDS=plain, IMAGE=forest / "image.tif", **method)
    assert "does not overlap" in run.refused("detecttrees", IMAGE=save("far.tif", surface(CONE)), **method)
    assert "No polygon of STANDS overlaps" in run.refused("detecttrees", STANDS=plain, **method)
    far = save("far.gpkg", halves(4, 4))
    assert "No polygon of STANDS overlaps" in run.refused("meanshiftcrowns", INPUT=points, STANDS=far, OUTPUT="c.gpkg")


@pytest.mark.parametrize("source", ["filled.tif", "image.tif"])
def test_the_steps_give_the_trees_of_the_one_click_tool(run, forest, source):
    points, image = forest / "points.laz", {"IMAGE": forest / source} if source == "image.tif" else {}
    run("canopymodel", INPUT=points, CHM="chm.tif")
    run("fillholes", INPUT="chm.tif", OUTPUT="filled.tif")
    run("gradientratio", INPUT="filled.tif", OUTPUT="ratio.tif", TILE_SIZE=30)
    run("gradienttops", INPUT="ratio.tif", CHM="filled.tif", OUTPUT="tops.gpkg", TILE_SIZE=30)
    run("watershedcrowns", INPUT="filled.tif", TOPS="tops.gpkg", OUTPUT="rough.gpkg")
    assert run("segmentstands", INPUT=image.get("IMAGE", source), SCALE=60, OUTPUT="stands.gpkg")["COUNT"] > 3
    run("standcrownsize", INPUT="stands.gpkg", CROWNS="rough.gpkg", OUTPUT="sized.gpkg")
    run("meanshiftcrowns", INPUT=points, STANDS="sized.gpkg", OUTPUT="crowns.gpkg", TREES="chained.gpkg")
    chained = load("chained.gpkg")
    assert_same_trees(chained, detect(run, points, SETTINGS="SCALE=60", TILE_SIZE=47, **image))
    if image:
        assert_same_trees(chained, detect(run, points, STANDS="stands.gpkg"))
    else:
        trees = QinMethod().adjusted({"SCALE": 60})(make_scene(LasFile.open(str(points)).read())).trees
        assert_same_trees(trees.take(trees.position_order()), chained, 0.001)


def test_an_image_in_another_crs_serves(run):
    x = surface().frame.centres(*np.indices((60, 60)))[0]
    save("image.tif", surface().like(np.where(x > X0, 250, 20).astype(np.uint8)))
    gdal.Warp("feet.tif", "image.tif", dstSRS="+proj=utm +zone=32 +datum=WGS84 +units=ft").FlushCache()
    assert len(detect(run, save("cone.laz", cloud(CONE, density=30)), IMAGE="feet.tif")) == 1
    assert "Stands: 2, with 1 crowns" in run.log
    assert "1 of 2 stands hold no usable crown" in run.log


def test_two_plots_500_km_apart_and_a_second_run_from_the_work_folder(run, tmp_path):
    near = cloud(CONE, density=30)
    (tmp_path / "plots").mkdir()
    save("plots/near.laz", near)
    save("plots/far.laz", replace(near, x=near.x + 350_000, y=near.y + 350_000))
    first = detect(run, "plots", WORK_FOLDER="work")
    (stands,) = (line for line in run.feedback.lines if line.startswith("Stands:"))
    assert first.x - X0 == pytest.approx([350_000, 0], abs=1)
    assert_same_trees(first, detect(run, "plots", WORK_FOLDER="work"))
    assert stands in run.log
    assert "Resuming" in run.log
