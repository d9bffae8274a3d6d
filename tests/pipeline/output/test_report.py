import csv
import io
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image, ImageColor

from pipeline import Project
from pipeline.graph import Product
from pipeline.output import formats, scales
from pipeline.output.headlines import station_table
from pipeline.output.report.appendix import decisive_warnings
from pipeline.output.report.basemap import BaseMap, Overlay
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.page import build_report
from pipeline.output.spreadsheet import write_csv
from tests.pipeline.projects import layer, run_steps, save_layer, summary, town

HOSTILE = "</script><script>alert(1)</script>"
LONG = "A name that goes on and on, well beyond what anyone would type "
TRAM = {"file": "tram.geojson", "stations": "stops.geojson", "speed_kmh": 40}
CROWDED = {"amenity_spillover": -0.1}
DISTRICTS = [HOSTILE, HOSTILE, "=1+1", "=1+1", *["it's $5 $<b>"] * 4, "", "", "North", "North"]


def add_stops(folder, names):
    save_layer(folder / "stops.geojson", shapely.points([(0.5, 0.5), (3.5, 2.5)]), name=names)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Choices, groups, districts and costs, under names that would run as code."""
    group = {"residents": {"column": "people"}, "annual_income": 20_000}
    folder = town(
        tmp_path_factory.mktemp("report"),
        {"label": [HOSTILE, "=1+1", *[""] * 10], "area": DISTRICTS},
        name=HOSTILE,
        zones={"file": "zones.shp", "id": "code", "name": "label", "district": "area"},
        residents=None,
        groups={
            "<script>": group | {"shares": {"car": 1, "transit": 6, "walk": 3}},
            "=1+1": {"residents": {"column": "price"}, "annual_income": 90_000},
        },
        modes={"road": {"speed_kmh": 20}, "rail": {"file": "rail.geojson", "speed_kmh": 30}},
        choices={"car": {"share": 5}, "transit": {"share": 2, "fare": 0.2}, "walk": {"share": 3}},
        appraisal={"currency": "$", "discount_rate": 0.05, "years": 30, "earners": 20_000},
        model={"labor_share": 0.75},
        scenarios={
            "tram": {"description": "<img src=x>", "capital_cost": 3e8, "modes": {"tram": TRAM}},
            "a $5 $<b>": {"shocks": [{"amenity": 1.1, "where": {"ids": ["002"]}}]},
        },
        sensitivity={"parameters": {"scenarios.tram.capital_cost": [1, 9e8]}},
        report={"amenities": {"<i>$\\x$": "tram.geojson"}, "synthetic": True},
    )
    return run_steps(add_stops(folder, [HOSTILE, "=1+1"]))


@pytest.fixture(scope="module")
def html(folder):
    return (folder / "data_processed/report.html").read_text(encoding="utf-8")


def words(html, pattern):
    """The text of each part of the page that matches."""
    parts = re.findall(pattern, html, re.DOTALL)
    return [" ".join(unescape(re.sub("<[^>]*>", " ", part)).split()) for part in parts]


def report_of(project):
    project._graph.fill("city_chapter", Product(Chapter(""), []))  # Slow, and not looked at.
    return build_report(project._results())[0]


def table(folder, name):
    return pd.read_csv(folder / f"data_processed/{name}.csv")


def test_the_first_page_answers_five_questions_with_the_tables_figures(folder, html):
    worth, sure, riders, who, where = words(html, "<dd>.*?</dd>")[:5]
    row = summary(folder).loc["tram", "closed"]
    npv = row.net_present_value
    assert worth.startswith("Costs exceed benefits")
    assert f"Net present value {formats.money(npv, '$', True)}" in worth
    low, high = (formats.money(npv + saved, signed=True) for saved in (-6e8, 3e8))
    assert sure.startswith(f"It could go either way From {low} to {high} $")
    assert "capital cost (tram)" in sure
    routes = table(folder, "ridership").set_index(["scenario", "mode"])["boardings"]
    assert riders.startswith(f"{formats.count(routes['tram', 'tram'])} commuters")
    assert f"{formats.count(-row.car_trips_change)} fewer by car" in riders
    groups = table(folder, "group_summary").query("scenario == 'tram' and closure == 'closed'")
    poor, rich = groups["welfare_pct"]
    assert 1 < poor / rich < 90 / 20
    assert who.startswith("“<script>” gains most in percent, “=1+1” in money")
    assert f"{formats.change(poor)}, {formats.money(200 * poor, '$', True)}" in who
    districts = table(folder, "districts").query("scenario == 'tram' and closure == 'closed'")
    assert formats.count(districts["residents_change"].max(), True) in where
    jobs = districts["workers_change"].max() * 20_000 / districts["workers"].sum()
    assert re.search(f"More jobs: .* {re.escape(formats.count(jobs, True))} ", where)
    assert "Synthetic data" in html
    assert "rests on the road speed" not in html


def test_a_bare_project_is_told_what_it_lacks(tmp_path):
    project = Project(add_stops(town(tmp_path, floor_price=None), ["Quay", "Hill"]))
    project = project.with_config({"scenarios": {"tram": {"modes": {"tram": TRAM}}}})
    html, _ = build_report(project._results())
    tram, parks = words(html, "<article>.*?</article>")
    assert "rests on the road speed" in tram
    assert "rests on the road speed" not in parks
    assert re.search("A zone near (Quay|Hill) grows most", tram)
    assert "No range was computed" in parks
    assert "No income was given" in parks
    assert re.search(r"Zone 00[12] grows most", parks)
    assert "No floor prices were given" in html


def test_without_discounting_a_trial_is_judged_by_its_own_fares_and_cost(tmp_path):
    """Fares that pay the cost once do not pay it ten times over."""
    folder = town(
        tmp_path,
        modes={"road": {"speed_kmh": 20}, "rail": {"file": "rail.geojson", "speed_kmh": 30}},
        choices={"car": {"share": 5}, "transit": {"share": 2}, "walk": {"share": 3}},
        appraisal={"annual_income": 30_000},
        scenarios={"toll": {"choices": {"car": {"fare": 0.1}}, "shocks": [{"amenity": 1.001}]}},
    )
    row = Project(folder).solve("toll").summary.iloc[0]
    gain, tolls = row["compensating_variation_total"], row["fare_revenue_change"]
    assert 0 < gain < tolls
    project = Project(folder).with_config(
        {
            "scenarios": {"toll": {"annual_cost": round(tolls)}},
            "sensitivity": {"parameters": {"scenarios.toll.annual_cost": [round(10 * tolls)]}},
        }
    )
    worth, sure = words(report_of(project), "<dd>.*?</dd>")[:2]
    assert worth.startswith(f"Benefits exceed costs Yearly net benefit +{formats.money(gain)}")
    assert sure.startswith("It could go either way")


def test_who_gains_names_no_winner_among_equals_and_hides_no_loser(tmp_path):
    members = {"residents": {"column": "people"}, "annual_income": 10_000}
    scenarios = {
        "alike": {"shocks": [{"amenity": 1.01}]},
        "nothing": {},
        "mixed": {"shocks": [{"amenity": 0.97, "group": "b"}, {"amenity": 1.001, "group": "a"}]},
    }
    folder = town(
        tmp_path, residents=None, groups={"a": members, "b": members}, scenarios=scenarios
    )
    assert words(report_of(Project(folder)), "<dd><strong.*?</strong>")[3::5] == [
        "Each group gains the same percent",
        "Each group is unaffected",
        "“a” gains, “b” loses",
    ]


def test_a_closure_that_spillovers_turn_into_a_gain_is_warned_of_and_saves_no_time(tmp_path):
    """Slower travel also weakens the crowding that lowers amenity."""
    closure = {"closure": {"modes": {"rail": {"speed_kmh": 0}}}}
    modes = {"road": {"speed_kmh": 20}, "rail": {"file": "rail.geojson", "speed_kmh": 30}}
    project = Project(town(tmp_path, modes=modes, scenarios=closure, model=CROWDED))
    row, html = project._results().closed.loc["closure"], report_of(project)
    assert row["frozen_spillovers_welfare_pct"] < 0 < row["welfare_pct"]
    assert "Spillovers decide whether it is a gain or a loss" in html
    assert "Spillovers decide" in decisive_warnings(project._results())["Scenario closure."]
    assert "Wages fall in" in html
    assert "time that they save" not in html


def test_a_station_where_many_alight_and_few_board_is_among_the_busiest():
    stops = pd.DataFrame({"stop_id": map(str, range(40)), "name": "", "new": True})
    stops = stops.assign(boardings=[1, *[100] * 39], alightings=[9000, *[0] * 39])
    table = station_table(stops)
    assert (table.rows[0], table.caption) == (["Stop 0", "1", "9,000"], "The busiest 30 of 40.")


def test_each_assumption_says_where_it_comes_from(html):
    rows = words(html[html.index("<h2>What this rests on") : html.index("<nav>")], "<tr>.*?</tr>")

    def status(value):
        (row,) = (row for row in rows if value in row)
        return re.search("(given|borrowed from.*)$", row)[1]

    assert status("speed: 20 km/h") == status("(β): 0.75") == "given"
    assert status("share of commuters: 50.0%") == "given"
    assert status("capital cost: 300 million $ (tried 1 to 900 million)") == "given"
    assert "default" in status("time to park or set off: 5 min")
    assert "default" in status("Mode rail wait: 0 min")
    assert "Cape Town" in status("(θ): 7")


def test_districts_add_up_to_the_city_with_the_blank_ones(folder):
    districts = table(folder, "districts").query("scenario == 'tram'").set_index("district")
    today = layer(folder, "zones")
    for closure, rows in districts.groupby("closure"):
        zones = layer(folder, f"tram_{closure}")
        for column in ("residents", "workers_change", "residents_<script>_change"):
            assert rows[column].sum() == pytest.approx(zones[column].sum(), abs=1e-6)
        blank, before = rows.loc["(no district)"], today["residents"][8:10]
        assert blank["residents_pct"] == pytest.approx(
            100 * zones["residents"][8:10].sum() / before.sum() - 100
        )
        prices = np.average(zones["floor_price_pct"][8:10], weights=before)
        assert blank["floor_price_pct"] == pytest.approx(prices)
    areas = layer(folder, "districts").drop_duplicates("district").set_index("district").area
    expected = pd.Series(DISTRICTS).replace("", "(no district)").value_counts() * 1e6
    assert dict(areas) == pytest.approx(dict(expected), rel=1e-3)


def test_users_text_stays_text(folder, html):
    assert "&lt;script&gt;alert(1)" in html
    assert html.count("<script") == 2
    assert not re.search("<img src=x|<b>|<i>", html)
    for path in (folder / "data_processed").glob("*.csv"):
        cells = (cell for row in csv.reader(io.StringIO(path.read_text("utf-8"))) for cell in row)
        assert not any(cell.startswith("=") for cell in cells), path


def test_a_formula_stays_text_in_a_csv_and_a_negative_number_a_number(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=z": ["=1+1", " @a", "b"], "x": [-1.5, 2, 3]}))
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows == [["'=z", "x"], ["'=1+1", "-1.5"], ["' @a", "2.0"], ["b", "3.0"]]


def test_every_figure_is_saved_as_a_file_too(folder, html):
    names = {path.name for path in (folder / "data_processed/figures").iterdir()}
    assert len(names) == html.count("<figure")
    assert {"briefing.png", "tram_tornado.png", "tram_travel_time.png", "ridership.png"} <= names


def test_a_map_paints_each_zone_in_its_class_with_north_up_and_lines_as_wide_as_asked(folder):
    zones = Project(folder)._graph["zones"]
    scale, values = scales.diverging(), np.zeros(12)
    values[[0, 11, 3]] = -100, 100, np.nan
    rail = Overlay("", layer(folder, "network_rail").geometry[:1], "#00ff00", width_px=np.r_[9.0])
    png = BaseMap(zones, np.ones(12), False).draw({"Title": values}, scale, "%", [rail])
    image = Image.open(io.BytesIO(png)).convert("RGB")
    seen = [image.getpixel(at) for at in ((120, 650), (780, 150), (780, 650), (120, 150))]
    expected = [scale.colours[0], scale.colours[-1], scales.NO_VALUE, scale.colours[5]]
    assert seen == [ImageColor.getrgb(colour) for colour in expected]
    assert (np.asarray(image) == (0, 255, 0)).all(axis=2).sum(axis=0).max() == 9


@pytest.fixture(scope="module")
def wordy(tmp_path_factory):
    members = {f"{n} {LONG[:50]}": {"residents": {"column": "people"}} for n in range(8)}
    scenario = {"description": LONG * 3, "capital_cost": 3e8, "annual_cost": 1e6}
    folder = town(
        tmp_path_factory.mktemp("wordy"),
        {"label": [f"{n} {LONG}" for n in range(12)]},
        name=LONG * 3,
        zones={"file": "zones.shp", "id": "code", "name": "label"},
        residents=None,
        groups={
            name: each | {"annual_income": 1e6 * (1 + n), "commuting_elasticity": 3 + n}
            for n, (name, each) in enumerate(members.items())
        },
        appraisal={"currency": "IDR", "discount_rate": 0.05, "years": 30},
        scenarios={f"{n} {LONG}": scenario | {"modes": {"tram": TRAM}} for n in range(7)},
        sensitivity={"parameters": {"productivity_decay": [0.1, -1]}},
        report={"synthetic": True},
    )
    return Project(add_stops(folder, [LONG, LONG]))


@pytest.mark.parametrize("count", [1, 4, 7])
def test_the_first_page_fits_one_sheet_however_much_it_has_to_say(wordy, browser, count):
    wordy._graph.fill("city_chapter", Product(Chapter(""), []))  # Slow, and not on that page.
    html, _ = build_report(wordy._results(wordy.scenarios[:count]))
    px_per_mm = 96 / 25.4
    # As narrow as A4 and as short as Letter, within margins of 13 mm.
    page = browser.new_page(viewport={"width": round(184 * px_per_mm), "height": 900})
    page.emulate_media(media="print")
    page.set_content(html)
    assert page.locator("article").count() == min(count, 6)
    assert page.locator("#briefing").bounding_box()["height"] < 253 * px_per_mm
    assert page.locator("#briefing img").bounding_box()["height"] > 44 * px_per_mm


def test_the_page_works_offline_in_a_browser(folder, browser):
    url, troubles, requests = (folder / "data_processed/report.html").as_uri(), [], []
    page = browser.new_page()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: troubles.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    canvas = page.locator("#map")
    box = canvas.bounding_box()
    km = box["height"] / 3.08

    def hover(x_km, y_km):
        x, y = box["width"] / 2 + (x_km - 2) * km, box["height"] / 2 - (y_km - 1.5) * km
        canvas.hover(position={"x": x, "y": y})
        return page.locator("#tip").inner_text()

    page.select_option("#scenario", index=1)
    pictures = {canvas.screenshot()}
    for control, choice in (("closure", "open"), ("scenario", "tram"), ("outcome", "Wages")):
        page.select_option(f"#{control}", choice)
        pictures.add(canvas.screenshot())
    assert len(pictures) == 4
    assert hover(0.5, 0.5).startswith(f"{HOSTILE}, {HOSTILE}")
    for zone, row in layer(folder, "tram_open").iloc[::3].iterrows():
        shown = hover(zone % 4 + 0.5, zone // 4 + 0.5)
        people = formats.count(row["residents_change"], signed=True)
        assert f"{formats.change(row['residents_pct'])}\t{people}\n" in shown
        assert f"Wages\t\t{formats.change(row['wage_pct'])}" in shown
    page.click("#zoom-in")
    assert hover(3.3, 1.5).startswith("Zone 007,")

    ratio = page.get_by_text("Benefits over costs, in present values")
    assert not ratio.is_visible()
    page.click("nav >> text=Costs and benefits")
    assert ratio.is_visible()
    assert troubles == []
    assert [each for each in requests if not each.startswith("data:")] == [url]
