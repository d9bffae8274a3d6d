import numpy as np
import shapely

from pipeline.output.shapes import Projection
from pipeline.sketch.shapes import merged


def test_read_only_shapes_are_drawn_though_shapely_2_1_cannot_split_them():
    lines = shapely.linestrings([[(0, 0), (1, 0)], [(1, 0), (1, 2)]])
    lines.flags.writeable = False
    assert Projection(np.negative).joined(lines) == [[[0, 0], [-1, 0]], [[-1, 0], [-1, -2]]]
    assert merged(lines).equals(shapely.LineString([(0, 0), (1, 0), (1, 2)]))
