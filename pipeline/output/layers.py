"""The layers of the zones and of each scenario, as tables with their shapes."""

import numpy as np
import pandas as pd

from pipeline.model.columns import described_by_name
from pipeline.results import Results
from pipeline.zones.table import on_map, zone_table


def zones_layer(results: Results) -> pd.DataFrame:
    """The baseline and its fundamentals, then the columns of the zones' own file."""
    zones, columns = results.zones, dict(results.columns)
    if (links := results.lines().get("zone_links")) is not None:
        columns["long_link"] = np.isin(zones.ids, links["zone_id"][links["long_link"]])
    table = zone_table(zones, columns)
    table.attrs["descriptions"] |= described_by_name(columns)
    return on_map(table, zones, zones.kept)


def scenario_layer(results: Results, name: str, closure: str) -> pd.DataFrame:
    """Each outcome's level and change, for one closure of a scenario."""
    zones, outcome = results.zones, results.solutions[name].closures[closure]
    levels = () if results.has_prices else ("floor_price", "commercial_floor_price")
    columns = {"zone_id": list(zones.ids)} | {
        key: values for key, values in outcome.zones.items() if key not in levels
    }
    table = pd.DataFrame(columns)
    table.attrs["descriptions"] = described_by_name(columns)
    return on_map(table, zones, zones.kept)
