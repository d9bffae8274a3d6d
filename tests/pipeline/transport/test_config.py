import subprocess
import sys

import pytest
from pydantic import ValidationError

from pipeline.config.clock import window_seconds
from pipeline.config.modes import Mode, Routing, merge_modes
from pipeline.transport.intrazonal import intrazonal_minutes
from tests.pipeline.transport.toys import as_modes

EDIT = {"where": {"query": "a = 1"}, "speed_kmh": 0}
BASELINE = {"road": {"speed_kmh": 8}, "rail": {"file": "r.shp", "speed_kmh": 30, "edits": EDIT}}


def test_a_scenario_overrides_keys_and_appends_edits():
    changes = as_modes({"rail": {"wait_min": "3", "edits": [EDIT]}})
    rail = merge_modes(as_modes(BASELINE), changes)["rail"]
    assert (rail.file[0].file, rail.speed_kmh, rail.wait_min, len(rail.edits)) == (
        "r.shp",
        30,
        3,
        2,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rial": {"speed_kmh": 0}}, "Did you mean 'rail'"),
        ({"brt": {"file": "brt.shp"}}, "'brt' has no speed"),
        ({"rail": {"kind": "road"}}, "cannot change its `kind`"),
        ({"rail": {"detour": 2}}, "is transit, so `detour` has no use"),
        ({"rail": {"add": {}}}, "has an empty `add`"),
        ({"road": {"wait_min": 2}}, "is a road, so `wait_min` has no use"),
        ({"road": {"edits": EDIT}}, "no streets to edit"),
        ({"road": {"speed_kmh": "maxspeed"}}, "no `file` to take speeds from"),
    ],
)
def test_an_incomplete_or_contradictory_mode_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        merge_modes(as_modes(BASELINE), as_modes(changes))


def test_a_baseline_needs_an_open_road():
    with pytest.raises(ValueError, match="No mode is named 'road'"):
        merge_modes(as_modes({"rail": BASELINE["rail"]}), {})
    with pytest.raises(ValueError, match="'road' is closed"):
        merge_modes(as_modes({"road": {"speed_kmh": 0}}), {})


@pytest.mark.parametrize(
    "keys", [{"speed_kmh": "-1"}, {"speed_kmh": "fast"}, {"date": "13/05/2019"}, {"window": "7-9"}]
)
def test_a_bad_value_gets_one_message(keys):
    with pytest.raises(ValidationError, match="is not a") as caught:
        Mode.model_validate(keys)
    assert caught.value.error_count() == 1


def test_a_mode_survives_the_trip_to_a_job():
    speed = {"by": "class", "values": {"007": "9"}}
    mode = Mode.model_validate({"file": "a", "speed_kmh": speed, "date": "20190513", "edits": EDIT})
    assert Mode.model_validate(mode.model_dump(mode="json", exclude_unset=True)) == mode


def test_a_window_may_pass_midnight_in_either_spelling():
    assert window_seconds("23:00-1:30") == window_seconds("23:00 - 25:30") == (82800, 91800)


def test_without_a_road_a_zone_is_crossed_at_the_access_speed_or_at_8_kmh():
    disc_km2 = [3.141592653589793 * 4]
    assert intrazonal_minutes(disc_km2, Routing()) == pytest.approx([10])
    assert intrazonal_minutes(disc_km2, Routing(zone_access_kmh=4)) == pytest.approx([20])


def test_building_a_network_loads_no_library_that_it_may_not_need():
    code = "import sys, pipeline.transport.load\n"
    code += "print({'osmnx', 'osmium', 'networkx'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
