"""Several groups of workers, against a dense second implementation and against one group."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qsm
from qsm import compiled, fixed_point, kernels
from tests.qsm.cities import random_changes, random_data
from tests.qsm.mixed_cities import (
    DenseGroups,
    choice_data,
    group_data,
    inverted,
    mixed_changes,
)

both_kinds = pytest.mark.parametrize("pooled", [False, True])


@both_kinds
@pytest.mark.parametrize(("seed", "nesting"), [(0, 1), (1, 1), (2, 0.6)])
def test_the_inversion_reproduces_counts_shares_and_incomes(seed, nesting, pooled):
    data = group_data(seed, pooled)
    baseline = inverted(data, nesting=nesting)
    model = DenseGroups(baseline)
    dense, live = model.at_baseline(), model.live
    residents = np.array([group.residents[live] for group in data["groups"].values()])
    assert_allclose(dense.residents, residents, rtol=1e-9)
    if pooled:
        jobs = data["workers"][live]
        assert_allclose(dense.workers.sum(axis=0), jobs * residents.sum() / jobs.sum(), rtol=1e-9)
    else:
        jobs = np.array([group.workers[live] for group in data["groups"].values()])
        scale = residents.sum(axis=1) / jobs.sum(axis=1)
        assert_allclose(dense.workers, jobs * scale[:, None], rtol=1e-9)
    shares = model.counted(dense.flows).sum(axis=(2, 3)) / residents.sum(axis=1)[:, None]
    assert_allclose(shares, [[0, 0.55, 0.45], [0.5, 0.25, 0.25], [0.8, 0.1, 0.1]], rtol=1e-9)
    incomes = dense.earnings.sum(axis=1) / residents.sum(axis=1) * baseline.money_per_wage_unit
    assert_allclose(incomes, [20_000, 45_000, 110_000], rtol=1e-9)
    assert np.nanmean(np.log(baseline.wage)) == pytest.approx(0, abs=1e-12)


@both_kinds
@pytest.mark.parametrize("land_use", ["mixed", "fixed"])
@pytest.mark.parametrize(
    ("seed", "preset", "substitution"),
    [(0, "igc", 1.4), (1, "igc", 1), (2, "igc", 0.6), (3, "arsw", 3)],
)
def test_every_market_clears_under_dense_shares(seed, preset, substitution, land_use, pooled):
    overrides = {"group_substitution": substitution, "nesting": [1, 0.6][seed % 2]}
    baseline = inverted(group_data(seed, pooled), preset, **overrides)
    changes = mixed_changes(seed, baseline, land_use) | {"floor_supply_elasticity": seed % 3 / 2}
    result, model = baseline.solve(**changes, tolerance=1e-10), DenseGroups(baseline, **changes)
    slow, ours = model.damped(), model.columns(result)
    for name in ("residents", "workers", "wage"):
        assert_allclose(getattr(ours, name), getattr(slow, name), rtol=1e-8)
    lived_in = slow.residents.any(axis=0)
    assert_allclose(result.floor_price_ratio[model.live][lived_in], slow.price[lived_in], rtol=1e-8)
    welfare, heads = (
        slow.utility / DenseGroups(baseline).at_baseline().utility,
        ours.residents.sum(1),
    )
    assert_allclose([group.welfare for group in result.groups.values()], welfare, rtol=1e-9)
    assert result.welfare_by_head == pytest.approx(np.average(welfare, weights=heads), 1e-9)
    money = [group.compensating_variation for group in result.groups.values()] @ heads
    assert money == pytest.approx((result.welfare - 1) * result.city.annual_income * heads.sum())


@both_kinds
def test_flows_minutes_fares_and_rents_follow_from_the_dense_shares(pooled):
    baseline = inverted(group_data(1, pooled), nesting=0.7)
    changes = mixed_changes(1, baseline, spread=0.2)
    result = baseline.solve(**changes, tolerance=1e-11)
    old, new = DenseGroups(baseline), DenseGroups(baseline, **changes)
    before, after, live = old.at_baseline(), new.damped(), new.live
    flows = new.counted(after.flows)
    minutes = new.counted(after.flows * np.nan_to_num(new.minutes, posinf=0))
    longer = before.flows * (np.nan_to_num(new.minutes) - np.nan_to_num(old.minutes))
    for g, (name, group) in enumerate(result.groups.items()):
        assert group.mean_commute == pytest.approx(minutes[g].sum() / flows[g].sum())
        assert group.minutes_saved == pytest.approx(-longer[g].sum() / flows[g].sum())
        for m, choice in enumerate(group.choices):
            ours = result.flows(live, live, choice=choice, group=name)
            assert_allclose(ours, flows[g, m], rtol=1e-8)
            assert group.choices[choice].trips == pytest.approx(flows[g, m].sum())
    assert result.minutes_saved == pytest.approx(-longer.sum() / flows.sum())
    with np.errstate(invalid="ignore"):
        change = longer.sum(axis=(0, 1, 3)) / before.residents.sum(axis=0)
        by_home = flows.sum(axis=(0, 3)) / flows.sum(axis=(0, 1, 3))
    assert_allclose(result.trip_change_min[live], change, rtol=1e-8)
    for m, (choice, fare) in enumerate(zip(result.choices.values(), (2, 0.8, 0), strict=True)):
        assert choice.mean_minutes == pytest.approx(minutes[:, m].sum() / flows[:, m].sum())
        assert choice.fare_revenue == pytest.approx(480 * fare * flows[:, m].sum())
        assert_allclose(choice.share_by_home[live], by_home[m], rtol=1e-8)
    rent = 3 / 7 * (after.wage * after.workers).sum(0) + ((1 - new.alpha) * after.earnings).sum(0)
    assert_allclose(result.floor_rent[live], rent * baseline.money_per_wage_unit, rtol=1e-8)


@both_kinds
@pytest.mark.parametrize("land_use", ["mixed", "fixed"])
@pytest.mark.parametrize("with_choices", [False, True])
def test_cutting_everyone_into_identical_groups_changes_nothing(with_choices, land_use, pooled):
    data = choice_data(0) if with_choices else random_data(0) | {"annual_income": 40_000}
    groups = {
        name: qsm.Group(part * data["residents"], None if pooled else data["workers"], 40_000)
        for name, part in {"a": 0.2, "b": 0.3, "c": 0.5}.items()
    }
    cut = data | {
        "groups": groups,
        "residents": None,
        "workers": data["workers"] if pooled else None,
    }
    one, three = inverted(data), inverted(cut)
    changes = (mixed_changes if with_choices else random_changes)(0, one, land_use)
    assert_allclose(three.to_frame(), one.to_frame(), rtol=1e-9)
    for closure in ("closed", "open"):
        whole, parts = (
            each.solve(**changes, closure=closure, tolerance=1e-11) for each in (one, three)
        )
        assert_allclose(parts.to_frame(), whole.to_frame(), rtol=1e-9)
        for name in ("welfare", "population", "output", "floor_income", "minutes_saved"):
            assert getattr(parts, name) == pytest.approx(getattr(whole, name), 1e-9)
        assert parts.welfare_split() == pytest.approx(whole.welfare_split(), abs=1e-10)


@both_kinds
def test_the_open_city_is_the_closed_one_at_its_larger_population(pooled):
    baseline = inverted(group_data(0, pooled))
    changes = mixed_changes(0, baseline) | {"floor_supply_elasticity": 0.5}
    opened, model = baseline.solve(**changes, closure="open"), DenseGroups(baseline, **changes)
    model.old.residents *= opened.population
    slow, ours = model.damped(), model.columns(opened)
    for name in ("residents", "workers", "wage"):
        assert_allclose(getattr(ours, name), getattr(slow, name), rtol=1e-7)
    welfare = slow.utility / DenseGroups(baseline).at_baseline().utility
    assert_allclose([group.welfare for group in opened.groups.values()], welfare, rtol=1e-8)
    earned = ours.residents.sum(axis=1) * [20, 45, 110]
    assert np.average(welfare, weights=earned) == pytest.approx(1, abs=1e-8)
    assert welfare.min() < 1 < welfare.max()


@pytest.mark.parametrize("closure", ["closed", "open"])
def test_each_group_s_split_is_the_average_over_every_order_and_they_add_up(closure):
    baseline = inverted(group_data(0))
    changes = mixed_changes(0, baseline)
    result = baseline.solve(**changes, closure=closure)
    models = DenseGroups(baseline), DenseGroups(baseline, **changes)
    columns = models[0].old, models[0].columns(result)
    prices = models[0].price, models[0].price * result.floor_price_ratio[models[0].live]

    def log_welfare(changed):
        t, w, q, b = (int(k in changed) for k in range(4))
        return np.log(models[t].choose(columns[w].wage, columns[b].amenity, prices[q]).utility)

    expected = np.zeros((4, 3))
    for order in itertools.permutations(range(4)):
        expected[list(order)] += np.diff([log_welfare(order[:k]) for k in range(5)], axis=0) / 24
    groups = result.groups.values()
    assert_allclose([list(g.welfare_split().values()) for g in groups], expected.T, atol=1e-11)

    def in_money(each, income):
        per_log = (each.welfare - 1) / math.log(each.welfare) if each.welfare != 1 else 1
        return np.array(list(each.welfare_split().values())) * per_log * income

    incomes = [group.residents.sum() * group.annual_income for group in groups]
    assert_allclose(in_money(result, sum(incomes)), sum(map(in_money, groups, incomes)), rtol=1e-9)
    assert sum(result.welfare_split().values()) == pytest.approx(
        math.log(result.welfare), abs=1e-12
    )


def test_a_citywide_amenity_for_one_group_is_that_group_s_gain_alone():
    result = inverted(group_data(0)).solve(amenity={"middle": 1.05})
    assert_allclose([group.welfare for group in result.groups.values()], [1, 1.05, 1])


@pytest.mark.filterwarnings("ignore:The baseline is unstable")
@both_kinds
def test_the_stability_check_agrees_with_the_dense_jacobian(pooled):
    verdicts = []
    for seed in range(6):
        overrides = {"amenity_spillover": 0.1 * seed, "amenity_decay": 3}
        baseline = inverted(group_data(seed, pooled), "arsw", **overrides)
        model = DenseGroups(baseline, floor_supply_elasticity=seed % 2)
        nudges = 1e-6 * np.eye(model.no_change().size).reshape(-1, *model.no_change().shape)
        jacobian = np.array([model.step(nudge)[0].ravel() / 1e-6 for nudge in nudges])
        used = np.abs(np.diag(jacobian)) > 1e-3
        verdicts.append(baseline.check_stability(floor_supply_elasticity=seed % 2))
        assert verdicts[-1] == (np.linalg.eigvals(jacobian[np.ix_(used, used)]).real.max() < 0)
    assert 0 < sum(verdicts) < 6


def test_a_city_around_which_half_steps_circle_still_reaches_an_equilibrium(monkeypatch):
    strong = {"productivity_spillover": 0.1718, "amenity_spillover": 0.2568, "amenity_decay": 3}
    baseline = inverted(group_data(262), "arsw", group_substitution=3, **strong)
    changes = mixed_changes(262, baseline, "fixed") | {"floor_supply_elasticity": 0.5}
    monkeypatch.setattr(fixed_point, "MAX_STEPS", 3000)
    result, model = baseline.solve(**changes), DenseGroups(baseline, **changes)

    ours, logs = model.columns(result), model.no_change()
    prices = np.array([result.floor_price_ratio, result.commercial_floor_price_ratio])
    spillovers = model.spillovers(ours, baseline.city.land[model.live] * model.factor["land"])
    logs[:2], logs[2:4] = np.log(prices[:, model.live]), np.log(spillovers / model.start)
    logs = np.nan_to_num(logs)
    for _ in range(200):  # The relative wages that go with those prices and spillovers.
        logs[4:] += model.step(logs)[0][4:] / 2
    step, dense = model.step(logs)
    assert np.abs(step).max() < 1e-7
    assert_allclose(ours.residents, dense.residents, rtol=1e-6)


@pytest.mark.parametrize(("pooled", "substitution"), [(True, 1.4), (False, 3), (False, 0.6)])
def test_cutting_a_zone_off_from_one_group_is_the_limit_of_making_it_remote(pooled, substitution):
    baseline = inverted(group_data(0, pooled), group_substitution=substitution)
    carless = baseline.groups["carless"]
    zone = np.flatnonzero(carless.residents * carless.workers * baseline.groups["rich"].workers)[0]
    results = []
    for minutes in (6000, np.inf):
        skims = {name: baseline.skims[name].copy() for name in ("transit", "walk")}
        for skim in skims.values():
            skim[zone], skim[:, zone] = minutes, minutes
        if minutes < np.inf:
            results.append(baseline.solve(skims))
            continue
        with pytest.warns(qsm.ModelWarning) as heard:
            results.append(baseline.solve(skims))
    assert "no residents of group 'carless' remain" in str(heard[0].message)
    remote, cut = results
    assert cut.groups["carless"].residents[zone] == cut.groups["carless"].workers[zone] == 0
    assert (cut.workers[zone] == 0) == (substitution < 1 and not pooled)
    assert_allclose(cut.workers, remote.workers, rtol=1e-6, atol=1e-6)
    assert cut.welfare == pytest.approx(remote.welfare)
    assert sum(cut.welfare_split().values()) == pytest.approx(math.log(cut.welfare))


@pytest.mark.parametrize(("pooled", "nesting"), [(False, 1), (True, 0.6)])
def test_a_large_city_gets_the_same_answer(monkeypatch, pooled, nesting):
    def solved():
        baseline = inverted(group_data(0, pooled), nesting=nesting)
        return baseline.solve(**mixed_changes(0, baseline))

    wide = solved()
    expected = wide.welfare_split(), wide.minutes_saved, wide.flows(choice="walk"), wide.least_times
    monkeypatch.setattr(kernels, "LARGE_CITY", 0)
    monkeypatch.setattr(compiled, "CHUNKS", 2)
    narrow = solved()
    assert_allclose(narrow.to_frame(), wide.to_frame(), rtol=5e-7)
    assert narrow.welfare_split() == pytest.approx(expected[0], abs=1e-8)
    assert narrow.minutes_saved == pytest.approx(expected[1], 1e-6)
    assert_allclose(narrow.flows(choice="walk"), expected[2], rtol=1e-6)
    assert np.array_equal(narrow.least_times, expected[3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"residents": np.zeros(16)}, "group 'rich' is empty: it has no residents"),
        ({"workers": np.zeros(16)}, "group 'rich' is empty: it has no workers"),
        ({"workers": None}, "Some groups have workers, and 'rich' has none"),
        ({"annual_income": None}, "group 'rich' has no annual_income"),
        ({"annual_income": 0}, "annual_income of group 'rich' must be above 0"),
        ({"residents": np.ones(3)}, "residents of group 'rich' has 3 values"),
        ({"residents": -np.ones(16)}, "residents of group 'rich' must be finite and 0 or more"),
        ({"consumption_share": 1.2}, "group 'rich', consumption_share must be above 0 and below 1"),
        ({"shares": {"boat": 1}}, "shares of group 'rich' names the choice 'boat'"),
        ({"shares": {"car": 0}}, "shares of group 'rich' are all 0"),
    ],
)
def test_a_bad_group_is_named(change, message):
    data = group_data(0)
    data["groups"]["rich"] = replace(data["groups"]["rich"], **change)
    with pytest.raises(qsm.ModelError, match=message):
        qsm.City(**data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"workers": None}, "workers are missing"),
        ({"residents": np.ones(16)}, "residents are not the groups' sum"),
        ({"annual_income": 1}, "annual_income is not the groups' mean"),
        ({"groups": {"poor": np.ones(16)}}, r"dict from names to qsm\.Group"),
    ],
)
def test_totals_must_agree_with_the_groups(change, message):
    with pytest.raises(qsm.ModelError, match=message):
        qsm.City(**group_data(0, pooled=True) | change)


def test_an_unknown_group_is_named_beside_the_known_ones():
    with pytest.raises(qsm.ModelError, match=r"group 'poor'.* 'carless', 'middle', 'rich'"):
        inverted(group_data(0)).solve(amenity={"poor": 1.1})
