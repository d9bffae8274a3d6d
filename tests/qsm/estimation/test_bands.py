from types import SimpleNamespace

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from qsm.errors import ModelError, ModelWarning
from qsm.estimation import Bands, band_regression
from tests.qsm.estimation.test_conley import double_loop


@pytest.fixture
def town():
    rng = np.random.default_rng(3)
    xy = rng.uniform(-3000, 3000, (300, 2))
    centre, wall = np.hypot(*xy.T), 3000 - xy[:, 0]
    park = rng.normal(size=300)
    before = rng.lognormal(size=300)
    change = -0.8 * np.exp(-centre / 1500) + 0.1 * park + rng.normal(0, 0.1, 300)
    return SimpleNamespace(
        xy=xy,
        before=before,
        after=before * np.exp(change),
        change=change,
        park=park,
        districts=np.array(list("abcd"))[2 * (xy[:, 0] > 0) + (xy[:, 1] > 0)],
        bands={"centre": Bands(centre), "wall": Bands(wall, (400, 800))},
        dummies=[centre // 500 == k for k in range(6)] + [wall // 400 == k for k in range(2)],
    )


def regress(town, **changes):
    given = {"before": town.before, "after": town.after, "bands": town.bands, "xy_m": town.xy}
    return band_regression(**given | changes)


@pytest.mark.parametrize("fixed_effects", [False, True])
def test_coefficients_and_errors_equal_statsmodels_with_dummies(town, fixed_effects):
    effects = [town.districts == d for d in "abcd"] if fixed_effects else [np.ones(300)]
    design = np.column_stack([*town.dummies, town.park, *effects])
    peer = OLS(town.change, design).fit(cov_type="HC0")
    bread = peer.normalized_cov_params
    conley = bread @ double_loop(design * peer.resid[:, None], town.xy, 700) @ bread
    for cutoff_m, errors in [(0, peer.bse), (700, np.sqrt(np.diag(conley)))]:
        found = regress(
            town,
            controls={"park": town.park},
            districts=town.districts if fixed_effects else None,
            cutoff_m=cutoff_m,
        ).estimates
        np.testing.assert_allclose([e.estimate for e in found], peer.params[:9], rtol=1e-9)
        np.testing.assert_allclose([e.std_error for e in found], errors[:9], rtol=1e-9)
    assert [found[k].parameter for k in (0, 7, 8)] == ["centre 0-500 m", "wall 400-800 m", "park"]


def test_zones_without_an_outcome_or_a_control_are_left_out_and_counted(town):
    town.before[0], town.after[1], town.park[2] = 0, np.nan, np.nan
    found = regress(town, controls={"park": town.park})
    design = np.column_stack([*town.dummies, town.park, np.ones(300)])
    peer = OLS(town.change[3:], design[3:]).fit()
    assert (found.zones, found.zones_left_out) == (297, 3)
    assert found.zones_in_band["wall"] == tuple(dummy[3:].sum() for dummy in town.dummies[6:])
    np.testing.assert_allclose([e.estimate for e in found.estimates], peer.params[:9])
    assert "297 zones; 3 left out" in str(found)


@pytest.mark.parametrize(
    ("edges", "cause"),
    [((1, 2000), "No zone lies in the band centre 0-1 m"), ((9000,), "beyond the last band"),
     ((900, 500), "positive and rising"), ((), "positive and rising")],
)  # fmt: skip
def test_unusable_bands_are_refused_by_name(town, edges, cause):
    with pytest.raises(ModelError, match=cause):
        regress(town, bands={"centre": Bands(town.bands["centre"].distance_m, edges)})


def test_a_collinear_control_or_band_is_named(town):
    with pytest.raises(ModelError, match="'north' is collinear with the district"):
        regress(town, controls={"north": town.xy[:, 1] > 0}, districts=town.districts)
    with pytest.raises(ModelError, match="'again 0-500 m' is collinear"):
        regress(town, bands=town.bands | {"again": town.bands["centre"]})


def test_a_short_cutoff_and_a_thin_band_are_warned_of(town):
    with pytest.warns(ModelWarning, match="pairs of the 300 zones lie within the cutoff of 50 m"):
        regress(town, cutoff_m=50)
    distance = town.bands["centre"].distance_m
    with pytest.warns(ModelWarning, match=r"Fewer than 5 zones lie in centre 0-[\d.]+ m \(2\)"):
        regress(town, bands={"centre": Bands(distance, (np.sort(distance)[2], 2000))})


def test_a_masked_outcome_is_refused_and_not_read_through_its_mask():
    distance_m, after = np.arange(40) * 100.0, np.ma.masked_equal([9999, *[1] * 39], 9999)
    xy_m = np.column_stack([distance_m, np.zeros(40)])
    with pytest.raises(ModelError, match="after has masked entries"):
        band_regression(np.ones(40), after, {"centre": Bands(distance_m)}, xy_m)
