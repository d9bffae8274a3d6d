"""The citywide figures and the busiest routes and stations, for the report and the sketch page."""

import geopandas as gpd
import pandas as pd

from pipeline.output.tables import Headings, Table
from pipeline.results import Results

MONEY = {
    "compensating_variation": "Gain to a worker, a year",
    "compensating_variation_total": "Gain to all workers, a year",
    "fare_revenue_change": "Fares and tolls, a year",
    "annual_cost": "Cost, a year",
    "benefit_cost_ratio": "Workers' gain over the yearly cost alone",
    "capital_cost": "Capital cost",
    "net_present_value": "Net present value",
    "present_value_ratio": "Benefits over costs, in present values",
    "break_even_capital_cost": "Break-even capital cost",
}
_RIDERS: Headings = {
    "route": "Route",
    "name": "Station",
    "mode": "Mode",
    "boardings": "Boardings",
    "alightings": "Alightings",
    "passenger_km": "Passenger-km",
}
_MOST_ROUTES, _MOST_STATIONS = 8, 30


def citywide(results: Results) -> pd.DataFrame:
    """By scenario, the summary of the closed city, and as `open_COLUMN` that of the open one.

    Figures that would mislead are blank.
    """
    opened = results.summary.query("closure == 'open'").set_index("scenario").add_prefix("open_")
    table = results.closed.join(opened)
    # This ratio ignores capital, and no capital cost makes a loss break even.
    table["benefit_cost_ratio"] = table["benefit_cost_ratio"].mask(table["capital_cost"] > 0)
    table["break_even_capital_cost"] = table["break_even_capital_cost"].where(lambda x: x > 0)
    return table if results.config.choices else table.drop(columns="fare_revenue_change")


def route_table(routes: pd.DataFrame) -> Table:
    """The baseline's busiest routes; a scenario's new ones, then those that change most."""
    if "new" not in routes:
        busiest = routes.query("boardings >= 0.5").nlargest(_MOST_ROUTES, "boardings")
        return Table.of(busiest, _RIDERS, "Today's busiest routes. ridership.csv has all.")
    routes = routes.assign(size=routes["boardings_change"].abs()).query("new or size >= 0.5")
    routes = routes.sort_values(["new", "size"], ascending=False).head(_MOST_ROUTES)
    routes["route"] = routes["route"].mask(routes["new"], routes["route"] + " (new)")
    caption = "New routes, and those whose boardings change most."
    return Table.of(routes, {**_RIDERS, "boardings_change": "Change in boardings"}, caption)


def station_table(stops: gpd.GeoDataFrame) -> Table:
    """The stops that a scenario adds, in their order; the busiest, if they are many."""
    new = stops[stops["new"]]
    new = new.assign(name=new["name"].mask(new["name"] == "", "Stop " + new["stop_id"]))
    users = new["boardings"] + new["alightings"]
    busiest = new[users.rank(method="first", ascending=False) <= _MOST_STATIONS]
    caption = f"The busiest {len(busiest)} of {len(new):,}." if len(busiest) < len(new) else ""
    return Table.of(busiest, _RIDERS, caption)
