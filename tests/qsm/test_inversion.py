"""The inversion reproduces the data, and refuses cities that no wages can explain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qsm
from qsm.balancing import balance
from tests.qsm.cities import DenseModel, random_baseline, random_data

IGC = qsm.Parameters.preset("igc")


@pytest.mark.parametrize("preset", ["igc", "arsw"])
@pytest.mark.parametrize("seed", range(4))
def test_the_fundamentals_make_the_data_an_equilibrium(seed, preset):
    baseline = random_baseline(seed, preset)
    model = DenseModel(baseline)
    dense = model.at(baseline)
    assert_allclose(dense.residents, baseline.residents[model.live], rtol=1e-10)
    assert_allclose(dense.workers, baseline.workers[model.live], rtol=1e-10)
    assert_allclose(dense.commercial + dense.residential, model.stock, rtol=1e-10)
    assert_allclose(dense.commercial / model.stock, model.share, rtol=1e-10)
    assert np.nanmean(np.log([baseline.wage, baseline.amenity]), axis=1) == pytest.approx([0, 0])


def test_a_zone_has_no_values_for_a_use_that_it_lacks():
    baseline = random_baseline(0)
    for name in ("wage", "productivity", "productivity_fundamental"):
        assert list(np.flatnonzero(np.isnan(getattr(baseline, name)))) == [2, 3]
    for name in ("income", "amenity", "amenity_fundamental"):
        assert list(np.flatnonzero(np.isnan(getattr(baseline, name)))) == [1, 3]
    for name in ("density", "commercial_share", "cma", "fma"):
        assert list(np.flatnonzero(np.isnan(getattr(baseline, name)))) == [3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("price", "land"), [(np.nan, 0), (0, np.nan), (1e9, 5)])
def test_an_empty_zone_changes_nothing(price, land):
    data, kept = random_data(0), np.arange(24) != 3
    data["floor_price"][3], data["land"][3] = price, land
    without = {k: v[kept][:, kept] if v.ndim == 2 else v[kept] for k, v in data.items()}
    full, small = (qsm.invert(qsm.City(**d), IGC).solve(land=1.2) for d in (data, without))
    assert_allclose(full.to_frame()[kept], small.to_frame(), rtol=1e-9)
    assert full.welfare_split() == pytest.approx(small.welfare_split())


def test_a_city_in_pieces_is_refused_naming_the_smaller_ones():
    data, piece = random_data(0, gaps=False), np.zeros(24)
    piece[[0, 9]], piece[20] = 1, 2
    data["travel_time"][piece[:, None] != piece] = np.inf
    with pytest.raises(qsm.ModelError, match=r"3 pieces.*: zones 0, 9 .*; zone 20 "):
        qsm.invert(qsm.City(**data), IGC)


@pytest.mark.parametrize(("zone", "cut"), [(1, np.s_[:, 1]), (2, np.s_[2, :])])
def test_a_zone_whose_only_use_has_no_path_is_a_piece(zone, cut):
    data = random_data(0)
    data["travel_time"][cut] = np.inf
    with pytest.raises(qsm.ModelError, match=f"2 pieces.*: zone {zone} "):
        qsm.invert(qsm.City(**data), IGC)


@pytest.mark.parametrize(("cut", "jobs"), [(np.s_[:, 7], 5000), (np.s_[7, :], 5)])
def test_jobs_that_cannot_match_the_residents_in_reach_are_named(cut, jobs):
    data = random_data(0, gaps=False)
    data["travel_time"][cut] = np.inf
    data["travel_time"][7, 7], data["residents"][7], data["workers"][7] = 1, 500, jobs
    with pytest.raises(qsm.ConvergenceError, match="workers to zone 7 "):
        qsm.invert(qsm.City(**data), IGC)


def test_a_zone_with_no_spillover_at_all_is_named():
    data = random_data(0)
    data["travel_time"][1] = np.inf
    with pytest.raises(qsm.ModelError, match="infinite within zone 1 "):
        qsm.invert(qsm.City(**data), IGC)


def test_a_city_of_one_zone_has_closed_forms():
    city = qsm.City(residents=[9], workers=[4], floor_price=[7], land=[2], travel_time=[[10]])
    result = qsm.invert(city, IGC).solve([[4]])
    spillovers = 6 * (0.01 * 0.3585 * (1 - 0.2) - 0.02 * 0.9094)
    assert np.log(result.welfare) == pytest.approx(6 * 0.01 + spillovers)


def test_balancing_copes_with_towns_that_barely_touch_and_starts_warm():
    data = random_data(1, 40, gaps=False, width_min=1000)
    kernel, rows = np.exp(-0.1 * data["travel_time"]), data["residents"]
    columns = data["workers"] * rows.sum() / data["workers"].sum()
    cold = balance([kernel], [1], rows[None], columns)
    flows = kernel * np.exp(cold.log_attraction)
    flows *= (rows / flows.sum(axis=1))[:, None]
    assert_allclose([flows.sum(axis=1), flows.sum(axis=0)], [rows, columns], rtol=1e-11)
    warm = balance([kernel], [1], rows[None], columns, start=cold.log_attraction, tolerance=0.5)
    assert warm.residual < 1e-11
