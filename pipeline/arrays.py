"""Names for the arrays that stages hand on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
# Shapely geometries, with None for a missing one.
Shapes = NDArray[np.object_]
# Weighted minutes from each kept zone to each other, by choice.
Skims = dict[str, Floats]
# A value for each kept zone, by the name of its column.
Columns = dict[str, NDArray[Any]]
