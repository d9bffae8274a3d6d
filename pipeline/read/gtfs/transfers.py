"""The minimum and forbidden transfers of transfers.txt.

A rule may name a station, for all its platforms, and a route. So that it can bind just that route,
each route has a platform of its own at a stop with such a rule: a `berth`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from network.arrays import Ints
from network.patterns import StopTimes, Transfers
from pipeline.errors import InputError
from pipeline.read.gtfs.tables import Table, without_rules
from pipeline.record import Record

_MINIMUM, _FORBIDDEN = 2, 3
_ANY = -1


@dataclass(frozen=True)
class Berths:
    """Each berth's stop, and `rules`: the `minutes` from berth `start` to berth `end`."""

    stop: Ints
    rules: pd.DataFrame

    def kinds(self) -> Ints:
        """A number that berths share if the same transfers are forbidden to them."""
        barred = self.rules[self.rules["minutes"] == np.inf]
        lists = [
            barred.groupby(own)[other].agg(frozenset).reindex(range(len(self.stop)), fill_value=0)
            for own, other in (("start", "end"), ("end", "start"))
        ]
        return np.asarray(pd.factorize(pd.Series(zip(*lists, strict=True)))[0], dtype=np.int64)

    def transfers(self, number: Ints) -> Transfers:
        """The rules among stops, given each berth's stop `number` or -1. The longest holds."""
        start, end = (number[self.rules[key].to_numpy()] for key in ("start", "end"))
        rules = self.rules.assign(start=start, end=end)[(start >= 0) & (end >= 0)]
        rules = rules.groupby(["start", "end"], as_index=False)["minutes"].max()
        return Transfers(*(rules[key].to_numpy() for key in ("start", "end", "minutes")))


def read_rules(tables: dict[str, Table], record: Record) -> pd.DataFrame:
    """The rules that can be obeyed, by the numbers of their stops and routes.

    `minutes` is infinite for a forbidden transfer, and NaN for one that sets no time.
    """
    table, stop_ids, route_ids = tables["transfers"], tables["stops"].ids, tables["routes"].ids
    try:
        kind = np.nan_to_num(table.numbers("transfer_type", may_be_blank=True))
        seconds = table.durations_s("min_transfer_time", required=False)
    except InputError as error:
        return read_rules(tables | {"transfers": without_rules(error, table.name, record)}, record)
    minutes = np.where((seconds > 0) | (kind == _MINIMUM), seconds.clip(0) / 60, np.nan)
    rules = pd.DataFrame({"minutes": np.where(kind == _FORBIDDEN, np.inf, minutes)})
    known = np.ones(len(rules), dtype=bool)
    for side in ("from", "to"):
        stop = rules[f"{side}_stop"] = table.positions(f"{side}_stop_id", stop_ids, required=False)
        key = f"{side}_route_id"
        route = rules[f"{side}_route"] = table.positions(key, route_ids, required=False)
        known &= (stop >= 0) & ((route >= 0) | table.names(key).eq("").to_numpy())
    binding = rules["minutes"].notna().to_numpy() & (kind <= _FORBIDDEN)
    by_trip = table.names("from_trip_id", "to_trip_id").ne("").to_numpy()
    for lost, why in (
        ((kind == _MINIMUM) & np.isnan(seconds), "ask for a minimum time and give none"),
        (binding & by_trip, "are between single trips, which a frequency cannot tell apart"),
        (binding & ~known & ~by_trip, "name an unknown stop or route"),
    ):
        record.count("dropped", table.name, lost.sum(), f"transfer rules {why}.")
    return rules[known & ~by_trip & (kind <= _FORBIDDEN)]


def at_berths(
    calls: StopTimes, route: Ints, parent: Ints, rules: pd.DataFrame
) -> tuple[StopTimes, Berths]:
    """The calls with berths in place of stops. `route` is by trip, and `parent` by stop or -1."""
    binding = rules[rules["minutes"].notna()]
    named = [binding[f"{side}_stop"][binding[f"{side}_route"] != _ANY] for side in ("from", "to")]
    places = np.concatenate(named)
    is_split = np.isin(np.arange(len(parent)), places) | np.isin(parent, places)
    width = route.max() + 2
    own_route = np.where(is_split[calls.stop], route[calls.trip], _ANY)
    keys, berth = np.unique(calls.stop * width + own_route + 1, return_inverse=True)
    stop, own_route = keys // width, keys % width - 1

    # The ways in which a rule can name each berth. The most specific rule holds.
    names = pd.concat(
        pd.DataFrame({"berth": range(len(stop)), "stop": place, "route": line, "rank": rank + more})
        for place, rank in ((parent[stop], 0), (stop, 1))
        for line, more in ((_ANY, 0), (own_route, 3))
    ).drop_duplicates(["berth", "stop", "route"])
    for side in ("from", "to"):
        rules = rules.merge(names.add_prefix(f"{side}_"), on=[f"{side}_stop", f"{side}_route"])
    rules = rules.assign(rank=rules["from_rank"] + rules["to_rank"])
    rules = rules.rename(columns={"from_berth": "start", "to_berth": "end"})
    rules = rules.sort_values(["rank", "minutes"], na_position="first")
    rules = rules.drop_duplicates(["start", "end"], keep="last").dropna()
    return replace(calls, stop=berth), Berths(stop, rules[["start", "end", "minutes"]])
