"""What the results rest on: each speed, wait, share, income and parameter, and where it is from."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pipeline.config.choices import BIKE, BIKE_KMH, CAR, CAR_TERMINAL_MIN, TRANSIT, WALK
from pipeline.config.modes import Mode, SpeedTable, WaitTable, is_road
from pipeline.config.project import Config
from pipeline.errors import UserError
from pipeline.output import formats
from pipeline.output.report.chapter import Chapter
from pipeline.output.tables import Table
from pipeline.read.gtfs.tables import is_feed
from pipeline.results import Results

GIVEN, ESTIMATED, BORROWED = "given", "estimated", "borrowed"

_DEFAULT = "the defaults"
_PRESETS = {
    "igc": "the IGC's model of Cape Town (Gómez and Zárate 2024)",
    "arsw": "Berlin (Ahlfeldt, Redding, Sturm and Wolf 2015)",
}
# A config key's words and unit. `$`, `share` and `count` name a format, and `%` multiplies by 100.
_KEYS = {
    "share": ("share of commuters", "share"),
    "speed_kmh": ("speed", " km/h"),
    "detour": ("distance over the straight line's", ""),
    "wait_min": ("wait", " min"),
    "max_wait_min": ("longest wait", " min"),
    "boarding_min": ("time added to each boarding", " min"),
    "frequency": ("frequency", " times today's"),
    "stops": ("stops", ""),
    "stop_spacing_m": ("distance between stops", " m"),
    "fare": ("cost of a trip", "$"),
    "terminal_min": ("time to park or set off", " min"),
    "time_weight": ("weight of a minute", ""),
    "access_kmh": ("walking speed", " km/h"),
    "zone_access_kmh": ("speed to the nearest road", " km/h"),
    "intrazonal_min": ("trip within a zone", " min"),
    "annual_income": ("yearly income", "$"),
    "shares": ("shares of commuters", ""),
    "commuting_elasticity": ("commuting elasticity", ""),
    "consumption_share": ("income not spent on housing", "%"),
    "earners": ("earners", "count"),
    "trips_per_year": ("trips a year", ""),
    "discount_rate": ("discount rate", "%"),
    "years": ("years counted", ""),
    "capital_cost": ("capital cost", "$"),
    "annual_cost": ("yearly cost", "$"),
    **{key: (key, " times today's") for key in ("productivity", "amenity", "density", "land")},
    "wedge": ("firms' floor price over residents'", " times today's"),
}
_CHOICE_DEFAULTS: dict[str, dict[str, float]] = {
    CAR: {"terminal_min": CAR_TERMINAL_MIN, "fare": 0},
    TRANSIT: {"fare": 0},
    WALK: {"time_weight": 1},
    BIKE: {"speed_kmh": BIKE_KMH},
}
_WORDS = {
    "maxspeed": "the speed limits",
    "auto": "by its size",
    "timetable": "the timetable's, and its waits",
}
_PARTS = {"add": "extension", "edits": "edit", "shocks": "shock"}
_PARAMETERS = {
    "time_cost": "share of income that a minute of commuting costs (κ)",
    "commuting_elasticity": "how readily people change home or job (θ)",
    "consumption_share": "share of income not spent on housing (α)",
    "labor_share": "wages' share of firms' costs (β)",
    "capital_share": "capital's share of building costs (μ)",
    "productivity_spillover": "effect of nearby jobs on productivity (λ)",
    "productivity_decay": "how fast the effect of nearby jobs fades (δ)",
    "amenity_spillover": "effect of nearby residents on amenity (η)",
    "amenity_decay": "how fast the effect of nearby residents fades (ρ)",
    "nesting": "nesting of the ways to travel",
    "group_substitution": "how readily firms swap groups (ε)",
    "floor_supply_elasticity": "response of building to prices",
    "land_use": "land use",
    "commuting_decay": "how fast commuting falls with time (ν)",
}


@dataclass(frozen=True)
class Assumption:
    """One value. `path` is its place in the config, as `sensitivity` names it."""

    path: str
    subject: str
    label: str
    value: str
    status: str = GIVEN
    source: str = "the config"


def assumptions(results: Results) -> list[Assumption]:
    """Those of the baseline, of each scenario, and of the model."""
    config, found = results.config, list[Assumption]()

    def add(section: Any, path: str, subject: str, **defaults: Any) -> None:
        found.extend(_section(section, path, subject, config, defaults))

    for name, mode in config.modes.items():
        add(mode, f"modes.{name}", f"Mode {name}", **_mode_defaults(name, mode))
    if config.modes:
        walking = {"access_kmh": config.routing.access_kmh}
        add(config.routing, "routing", "Routing", intrazonal_min="auto", **walking)
    for name, choice in config.choices.items():
        own = {} if choice.travel_times else _CHOICE_DEFAULTS.get(name, {})
        add(choice, f"choices.{name}", f"Choice {name}", **own)
    add(config, "", "Travel times")
    for name, group in config.groups.items():
        add(group, f"groups.{name}", f"Group {name}")
    money = {"trips_per_year": config.appraisal.trips_per_year, "earners": "all residents"}
    add(config.appraisal, "appraisal", "Money", **(money if results.earners.income > 0 else {}))
    for name, scenario in config.scenarios.items():
        path = f"scenarios.{name}"
        add(scenario, path, f"Scenario {name}")
        for key, mode in scenario.modes.items():
            new = {} if key in config.modes else _mode_defaults(key, mode)
            subject = f"Scenario {name}" if key == name else f"Scenario {name}, {key}"
            add(mode, f"{path}.modes.{key}", subject, **new)
        for key, change in scenario.choices.items():
            add(change, f"{path}.choices.{key}", f"Scenario {name}, {key}")
    return found + list(_parameters(results))


def name_of(path: str, inputs: list[Assumption]) -> str:
    """What a value that `sensitivity` varies is called, in words."""
    for each in inputs:
        if each.path == _plain(path):
            own = re.sub(r"^(Mode |Choice |Scenario |(Money|Routing|Model)$)", "", each.subject)
            return f"{each.label} ({own})" if own else each.label
    return _PARAMETERS.get(path, path)


def assumptions_chapter(results: Results, inputs: list[Assumption]) -> Chapter:
    """A row for the values of one thing that share their source."""
    study, rows = results.config.sensitivity, dict[tuple[str, str, str], list[str]]()
    tried = {_plain(path): values for path, values in (study.parameters if study else {}).items()}
    for each in inputs:
        text = f"{each.label}: {each.value}"
        if values := tried.get(each.path):
            ends = (tried_value(each.path, end(values)) for end in (min, max))
            text += f" (tried {' to '.join(dict.fromkeys(ends))})"
        rows.setdefault((each.subject, each.status, each.source), []).append(text)
    table = [
        [
            subject,
            ("\n" if subject == "Model" else "; ").join(texts),
            status if status == GIVEN else f"{status} from {source}",
        ]
        for (subject, status, source), texts in rows.items()
    ]
    chapter = Chapter("What this rests on")
    chapter.note(
        "Given values come from the project's config, and may be measured or guessed. Estimated "
        "ones come from this city's data. Borrowed ones, from another city or from urban-qsm's "
        "defaults, were never checked against this one."
    )
    chapter.table(Table(["What", "Values", "Status"], table))
    return chapter


def tried_value(path: str, value: float) -> str:
    """A value of `sensitivity`, in the unit that the table of assumptions uses."""
    percent = path.endswith(("discount_rate", ".consumption_share")) and "model." not in path
    return formats.given(100 * value) + "%" if percent else formats.given(value)


def _plain(path: str) -> str:
    return re.sub(r"\[(\d+)\]", r".\1", path).removeprefix("model.")


def _mode_defaults(name: str, mode: Mode) -> dict[str, Any]:
    """The keys that bear on this kind of mode, even if the config is silent on them."""
    if is_road(name, mode):
        return {} if mode.file else {"detour": mode.detour}
    try:
        timetabled = any(map(is_feed, mode.sources()))
    except UserError:  # The scenario has failed, and says so.
        return {}
    if timetabled:
        return {"speed_kmh": "timetable", "max_wait_min": mode.max_wait_min, "boarding_min": 0}
    spacing = {} if mode.stations else {"stop_spacing_m": mode.stop_spacing_m}
    return {"wait_min": mode.wait_min} | spacing


def _section(
    section: Any, path: str, subject: str, config: Config, defaults: Mapping[str, Any]
) -> Iterator[Assumption]:
    given = {key: getattr(section, key) for key in section.model_fields_set}
    given = {key: value for key, value in given.items() if value is not None}
    if "share" in given:
        given["share"] /= sum(each.share or 0 for each in config.choices.values()) or 1
    if skim := given.get("travel_times"):
        yield Assumption(f"{path}.travel_times", subject, "travel times", f"as in {skim.file}")
    for key, (label, unit) in _KEYS.items():
        if (value := given.get(key, defaults.get(key))) is not None:
            currency = config.appraisal.currency
            text = formats.money(value, currency) if unit == "$" else _written(value, unit)
            found = Assumption(f"{path}.{key}", subject, label, text)
            own = key in given or value == "timetable"
            yield found if own else replace(found, status=BORROWED, source=_DEFAULT)
    for key, noun in _PARTS.items():
        for at, part in enumerate(parts := given.get(key, ()), 1):
            name = f"{subject}, {noun} {at}" if len(parts) > 1 else f"{subject}, {noun}"
            yield from _section(part, f"{path}.{key}.{at}", name, config, {})


def _written(value: Any, unit: str) -> str:
    if isinstance(value, SpeedTable | WaitTable):
        own = (value.values or {}) | ({} if value.default is None else {"others": value.default})
        listed = ", ".join(f"{name} {formats.given(each)}" for name, each in own.items())
        return f"by {value.by} ({listed}{unit})" if own else f"by {value.by}"
    if isinstance(value, dict):
        total = sum(value.values()) or 1
        return ", ".join(f"{name} {_written(x / total, 'share')}" for name, x in value.items())
    if isinstance(value, str):
        return _WORDS.get(value, value)
    if unit == "share":
        return formats.level(100 * value, "%")
    if unit == "count":
        return formats.count(value)
    return formats.given(100 * value if unit == "%" else value) + unit


def _parameters(results: Results) -> Iterator[Assumption]:
    config, estimated = results.config, set(results.estimates.values)
    model, parameters = config.model, results.baseline.parameters
    estimated |= {"time_cost"} if "commuting_decay" in estimated else set()
    unused = {"nesting": not config.choices, "group_substitution": not config.groups}
    for key, label in _PARAMETERS.items():
        if unused.get(key) or key == "commuting_decay":
            continue
        value = getattr(parameters, key) if hasattr(parameters, key) else getattr(model, key)
        found = Assumption(key, "Model", label, _written(value, ""))
        if key in estimated:
            yield Assumption(key, "Model", label, formats.number(value, 4), ESTIMATED, "this city")
        elif key in model.model_fields_set and getattr(model, key) is not None:
            yield found
        else:
            of_preset = key not in (*unused, *model.solver_options())
            source = _PRESETS[model.preset] if of_preset else _DEFAULT
            yield replace(found, status=BORROWED, source=source)
