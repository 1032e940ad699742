"""A market as one JSON or TOML document: its settings, and a list for each kind of thing."""

from collections.abc import Iterator
from typing import Any, get_args

from hullprice.errors import InputError
from hullprice.market import Market, Participant
from hullprice.market.record import Record, suggest

VERSION = 1
PARTS = (
    "buses",
    "lines",
    "links",
    "flow_limits",
    "interfaces",
    "contingencies",
    "reserves",
    "fuels",
)
SETTINGS = [name for name in Market.model_fields if name not in (*PARTS, "participants")]


def sections() -> dict[str, type[Record]]:
    """Each list in a case, and the class of its items. A user's own kinds join by naming one."""

    def kinds(base: type[Participant]) -> Iterator[tuple[str, type[Record]]]:
        for kind in base.__subclasses__():
            if section := kind.__dict__.get("section"):
                yield section, kind
            yield from kinds(kind)

    parts = {name: get_args(Market.model_fields[name].annotation)[0] for name in PARTS}
    return {**dict(kinds(Participant)), **parts}


def to_market(data: dict[str, Any]) -> Market:
    version = data.get("format_version", VERSION)
    if str(version) not in ("1", "1.0"):
        raise InputError(f"format_version is {version!r}, and this release reads only {VERSION}")
    known = sections()
    fields: dict[str, Any] = {"participants": []}
    problems: list[str] = []
    for key, value in data.items():
        if key in SETTINGS:
            fields[key] = value
        elif key in known and isinstance(value, list):
            items = (
                fields["participants"]
                if issubclass(known[key], Participant)
                else fields.setdefault(key, [])
            )
            for position, item in enumerate(value, 1):
                name = item.get("name") if isinstance(item, dict) else None
                try:
                    items.append(known[key].parse(item, f"{key}, {name or f'item {position}'}"))
                except InputError as error:
                    problems += error.problems
        elif key in known:
            problems.append(f"{key}: should be a list")
        elif key not in ("format_version", "$schema"):
            problems.append(
                f"{key}: unknown field{suggest(key, [*SETTINGS, *known, 'format_version'])}"
            )
    return assemble(fields, problems)


def assemble(fields: dict[str, Any], problems: list[str]) -> Market:
    """The market, unless it or its parts have faults, which are then all reported together."""
    try:
        market = Market.parse(fields)
    except InputError as error:
        # An item that could not be read is not also unknown to whatever refers to it.
        unread = {
            problem.split(":")[0].split(", ")[1]
            for problem in problems
            if ", " in problem.split(":")[0]
        }
        echoes = [f" {name!r}" for name in unread]
        problems = problems + [
            p for p in error.problems if not (": unknown " in p and any(e in p for e in echoes))
        ]
    if problems:
        raise InputError(*problems)
    return market


def from_market(market: Market) -> dict[str, Any]:
    data = {
        "format_version": VERSION,
        **market.model_dump(mode="json", include=set(SETTINGS), exclude_defaults=True),
    }
    known = sections()
    parts = [(name, item) for name in PARTS for item in getattr(market, name)]
    for section, item in [*parts, *((who.section, who) for who in market.participants)]:
        if section is None or known.get(section) is not type(item):
            raise InputError(
                f"{item.name}: {type(item).__name__} cannot be saved, as it names no `section`"
            )
        fields = item.model_dump(mode="json", exclude_defaults=True)
        if "commitment" in fields:
            fields["commitment"] = [
                "free" if state is None else state for state in fields["commitment"]
            ]
        if isinstance(item, Participant) and fields.get("reserves", ()) is None:
            # TOML has no null, so "all products of its zone" is spelt out.
            fields["reserves"] = [
                {"product": p.name} for p in market.reserves if item.bus in market.reserve_buses(p)
            ]
        data.setdefault(section, []).append(fields)
    return data


def json_schema() -> dict[str, Any]:
    from pydantic import create_model

    fields: dict[str, Any] = {
        name: (Market.model_fields[name].annotation, Market.model_fields[name]) for name in SETTINGS
    }
    fields |= {name: (list[kind], []) for name, kind in sections().items()}  # type: ignore[valid-type]
    case: type[Record] = create_model("Case", __base__=Record, **fields)
    schema = case.model_json_schema()
    schema["properties"] |= {"format_version": {"const": VERSION}, "$schema": {"type": "string"}}
    schema["$defs"]["ThermalUnit"]["properties"]["commitment"]["anyOf"][0]["items"] = {
        "enum": [True, False, None, "free"]
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "hullprice case",
    }
