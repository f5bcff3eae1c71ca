"""Multi-resolution segmentation, and the crown size of stands."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import UTM, X0, Y0, load, save

from lidartrees.core.cancel import cancellable
from lidartrees.core.errors import Cancelled
from lidartrees.core.grid import Frame, Grid
from lidartrees.core.qin.image import Image
from lidartrees.core.qin.regions import Regions, merge_regions, merging_costs
from lidartrees.core.qin.stands import segment_stands
from lidartrees.core.settings.qin import StandSettings
from lidartrees.formats.geotiff import write_image, write_mosaic
from lidartrees.formats.polygons import Polygons
from lidartrees.formats.rasters import RasterFile

FRAME = Frame(X0 - 20, Y0 + 20, 0.5, 0.5, 80, 80)
ROW, COL = np.indices(FRAME.shape)
DISC = np.hypot(ROW - 39.5, COL - 39.5) < 25


def noisy(values, seed=0):
    return (values + np.random.default_rng(seed).normal(0, 3, np.shape(values))).astype(np.float32)


def labels_of(image, settings, **options):
    labels = np.zeros(image.frame.shape, int)
    for block in segment_stands(image, settings, **options).blocks():
        labels[image.frame.span(block.frame.box)] = block.values
    return labels


def stands_of(run, *bands, frame=FRAME, **parameters):
    write_image("image.tif", [Grid(band, frame) for band in bands], UTM)
    count = run("segmentstands", INPUT="image.tif", OUTPUT="stands.gpkg", **parameters)["COUNT"]
    stands = load("stands.gpkg")
    assert stands["stand_id"].tolist() == list(range(1, count + 1))
    assert all(shape.IsValid() and shape.GetGeometryCount() == 1 for shape in stands["shape"])
    assert [shape.GetArea() for shape in stands["shape"]] == pytest.approx(stands["area"].tolist())
    return stands


def literal_cost(bands, a, b, weights, settings):
    """The published equations, on two masks."""

    def terms(mask):
        n, (row, col), padded = mask.sum(), np.nonzero(mask), np.pad(mask, 1)
        length = (padded[1:] != padded[:-1]).sum() + (padded[:, 1:] != padded[:, :-1]).sum()
        colour = sum(weight * n * band[mask].std() for weight, band in zip(weights, bands))
        return np.array([colour, length * math.sqrt(n), n * length / (2 * (np.ptp(row) + np.ptp(col) + 2))])

    colour, compact, smooth = terms(a | b) - terms(a) - terms(b)
    form = settings.compactness * compact + (1 - settings.compactness) * smooth
    return (1 - settings.shape) * colour + settings.shape * form


def literal_segmentation(bands, weights, settings):
    labels = np.arange(bands[0].size).reshape(bands[0].shape)
    while True:
        sides = zip(np.append(labels[1:], labels[:, 1:]), np.append(labels[:-1], labels[:, :-1]))
        pairs = {(min(pair), max(pair)) for pair in sides if pair[0] != pair[1]}
        cost = {(a, b): literal_cost(bands, labels == a, labels == b, weights, settings) for a, b in pairs}
        best = {end: pair for pair in sorted(cost, key=cost.get, reverse=True) for end in pair}
        mutual = [(a, b) for a, b in pairs if best[a] == best[b] and cost[a, b] < settings.scale**2]
        if not mutual:
            return labels
        for a, b in mutual:
            labels[labels == b] = a


def test_the_cost_of_two_cells_worked_by_hand():
    settings = StandSettings(shape=0.1, compactness=0.5)
    cost = merging_costs(Regions.of_cells(np.array([[[10.0, 30.0]]])), [1], settings)
    assert cost == pytest.approx([0.9 * 2 * 10 + 0.1 * 0.5 * (6 * math.sqrt(2) - 8)])


@pytest.mark.parametrize(("shape", "compactness"), [(0.1, 0.5), (0.8, 0.2)])
def test_merging_equals_a_literal_version(shape, compactness):
    bands, weights = np.random.default_rng(3).uniform(0, 60, (2, 9, 11)), (1, 0.4)
    settings = StandSettings(scale=7 * math.sqrt(1 - shape), shape=shape, compactness=compactness)
    found, expected = (
        merge_regions(Regions.of_cells(bands), weights, settings)[1],
        literal_segmentation(bands, weights, settings),
    )
    assert 4 < len(set(found)) < 40
    assert len(set(zip(found, expected.ravel()))) == len(set(found)) == len(np.unique(expected))


@pytest.mark.parametrize("block", [500, 16])
def test_a_disc_is_found_whatever_the_blocks(block):
    image = Image.of(Grid(noisy(50 + 100 * DISC), FRAME))
    assert (labels_of(image, StandSettings(), block=block) == 1 + DISC).all()


def test_a_level_image_is_one_stand():
    assert (labels_of(Image.of(Grid(np.zeros(FRAME.shape, "f4"), FRAME)), StandSettings(shape=0), block=32) == 1).all()


def test_blocks_without_data_are_not_read():
    def band(box):
        assert box.touches([FRAME.box]).all()
        frame = huge.cropped(box)
        return Grid(Grid(noisy(50 + 100 * DISC), FRAME).at(*frame.centres(*np.indices(frame.shape))), frame)

    huge = Frame(X0 - 400_000, Y0 + 400_000, 0.5, 0.5, 1_600_000, 1_600_000)
    stands = segment_stands(Image(huge, [band], [1], lambda box: box.touches([FRAME.box]).all()), StandSettings())
    assert stands.cells.tolist() == [(~DISC).sum(), DISC.sum()]


def test_segmenting_can_be_cancelled():
    asked = iter(range(1000))
    with pytest.raises(Cancelled), cancellable(lambda: next(asked) > 20):
        segment_stands(Image.of(Grid(noisy(DISC), FRAME)), StandSettings())


def test_band_weights_choose_the_border(run):
    bands = [noisy(50 + 150 * mask, seed) for seed, mask in enumerate((ROW < 20, COL < 30, ROW < 0, ROW < 0, ROW < 0))]
    assert len(stands_of(run, *bands)) == 4
    assert stands_of(run, *bands, WEIGHTS="1, 0, 1, 1, 1")["area"].tolist() == [400, 1200]
    assert stands_of(run, *bands, WEIGHTS="0 1 0 0 0")["area"].tolist() == [600, 1000]


@pytest.mark.parametrize("factor", [1 / 256, 1, 64])
def test_reflectances_and_16_bits_give_the_stands_of_8_bits(run, factor):
    bands = [noisy(50 + 100 * DISC, seed) * factor for seed in range(3)]
    assert stands_of(run, *bands)["area"].tolist() == [(~DISC).sum() / 4, DISC.sum() / 4]


def test_a_chm_is_cut_where_the_height_changes(run):
    assert stands_of(run, noisy(100 + 150 * (COL < 30)) / 10)["area"].tolist() == [600, 1000]


def test_a_fine_image_is_averaged(run):
    fine = replace(FRAME, dx=0.1, dy=0.1, rows=400, cols=400)
    band = np.kron(50 + 150 * DISC, np.ones((5, 5))).astype(np.uint8)
    assert stands_of(run, band, frame=fine)["area"].tolist() == [(~DISC).sum() / 4, DISC.sum() / 4]


def test_nodata_is_in_no_stand_unless_another_band_has_a_value(run):
    holed = np.where(DISC, np.nan, noisy(50 + 0 * ROW))
    assert stands_of(run, holed, holed)["area"].tolist() == [(~DISC).sum() / 4]
    assert stands_of(run, holed, noisy(50 + 0 * ROW))["area"].tolist() == [1600]
    assert len(stands_of(run, holed * np.nan)) == 0
    assert "nothing but nodata" in run.log


def test_an_extent_limits_the_stands(run):
    stands = stands_of(run, noisy(150 + 0 * ROW), EXTENT=f"{X0 - 5},{X0 + 50},{Y0},{Y0 + 10}")
    assert stands["area"].tolist() == [250]


def test_a_sparse_raster_costs_only_its_data(run):
    far = replace(FRAME, west=FRAME.west + 30_000, north=FRAME.north - 30_000)
    write_mosaic("sparse.tif", [(frame, lambda: np.full(FRAME.shape, 9, "f4")) for frame in (FRAME, far)], UTM)
    run("segmentstands", INPUT="sparse.tif", OUTPUT="stands.gpkg")
    assert load("stands.gpkg")["area"].tolist() == [1600, 1600]


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({"WEIGHTS": "1, 1"}, "one for each band"),
        ({"WEIGHTS": "red"}, "List a number"),
        ({"WEIGHTS": "-1"}, "List a number"),
        ({"WEIGHTS": "0"}, "weight 0"),
        ({"EXTENT": "0,10,0,10"}, "does not overlap"),
    ],
)
def test_bad_input_is_refused(run, parameters, advice):
    image = save("image.tif", Grid(noisy(DISC), FRAME))
    assert advice in run.refused("segmentstands", INPUT=image, OUTPUT="stands.gpkg", **parameters)


def test_stands_of_a_photograph_separate_tall_forest_from_regrowth(run, data):
    run("segmentstands", INPUT=data / "imagery" / "kootenay_rgb.tif", OUTPUT="stands.gpkg")
    chm, stands = RasterFile.open(str(data / "imagery" / "kootenay_chm.tif")).read(), load("stands.gpkg")
    labels = Polygons.of(stands["shape"]).rasterise(chm.frame).values
    tall, regrowth = labels[chm.values > 8], labels[:70, 150:]
    assert len(stands) < 10
    assert len(np.unique(regrowth)) == 1
    assert (tall == regrowth[0, 0]).mean() < 0.05  # Crowns at the border lean over it.


def squares(*items):
    """Return rectangles from the offsets of their middles, their widths and their heights."""
    return Polygons.of_boxes([(X0 + u - w / 2, Y0 + v - h / 2, X0 + u + w / 2, Y0 + v + h / 2) for u, v, w, h in items])


def test_stands_get_the_median_of_their_usable_crowns(run):
    stands = squares((0, 0, 100, 100), (100, 0, 100, 100), (200, 0, 100, 100)).plus(name=np.array(["a", "b", "c"]))
    usable = [(0, 0, 3, 3), (10, 0, 4, 4), (49, 0, 9, 9), (100, 0, 5, 5), (110, 0, 7, 7)]
    crowns = squares(*usable, (0, 10, 2, 2.5), (0, 20, 4, 8), (0, 30, 20, 3), (200, 0, 1, 1))
    run("standcrownsize", INPUT=save("s.gpkg", stands), CROWNS=save("c.gpkg", crowns), OUTPUT="sized.shp")
    sized = load("sized.shp")
    assert (sized["name"].tolist(), sized["crowns"].tolist()) == (["a", "b", "c"], [3, 2, 0])
    assert sized["crown_diam"] == pytest.approx(np.array([4, 6, 5]) * 2 / math.sqrt(math.pi), abs=0.005)
    assert "1 of 3 stands hold no usable crown" in run.log


def test_without_any_usable_crown_the_size_is_empty(run):
    stands, crowns = save("s.gpkg", squares((0, 0, 100, 100))), save("c.gpkg", squares((0, 0, 1, 1)))
    run("standcrownsize", INPUT=stands, CROWNS=crowns, OUTPUT="sized.gpkg")
    assert np.isnan(load("sized.gpkg")["crown_diam"]).all()
    assert "No crown is large and round enough" in run.log
