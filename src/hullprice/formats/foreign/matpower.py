"""A MATPOWER case, as its DC optimal power flow: one hour, with every generator in service on."""

import math
import re

from hullprice.errors import InputError
from hullprice.formats.foreign.translation import Translation, extended
from hullprice.market import Bus, Generator, Interface, Line, Link, Market

_FIELD = re.compile(
    r"\b\w+\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|[-+\d.eE]+(?=\s*(?:;|$)))\s*;?",
    re.MULTILINE,
)
_HARMLESS = {
    "version",
    "areas",
    "bus_name",
    "gentype",
    "genfuel",
    "gen_name",
    "branch_name",
    "bus_geo",
}
_WIDTHS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}
_REFERENCE, _ISOLATED = 3, 4
_WORDS = {"min_output": "PMIN", "max_output": "PMAX"}


def recognises(text: str) -> bool:
    return bool(re.search(r"^\s*\w+\.(bus|gen|branch)\s*=\s*\[", text, re.MULTILINE))


def read(text: str, into: Translation) -> Market:
    code = re.sub(r"^\s*%\{\s*$.*?^\s*%\}\s*$", "", text, flags=re.MULTILINE | re.DOTALL)
    code = re.sub(
        r"\.\.\..*\n", " ", re.sub(r"('[^'\n]*')|[%#].*", lambda found: found[1] or "", code)
    )
    fields = dict(_FIELD.findall(code))
    for line in _FIELD.sub("", code).splitlines():
        if line.strip(" \t;") not in ("", "end", "return") and not line.lstrip().startswith(
            "function"
        ):
            into.unsupported("MATLAB code, which may change the data", line.strip()[:40])
    for name in fields.keys() - _HARMLESS - _WIDTHS.keys() - {"baseMVA"}:
        into.unsupported(f"mpc.{name}")
    if missing := [
        name for name in ("baseMVA", "bus", "gen", "branch", "gencost") if name not in fields
    ]:
        raise InputError(*(f"mpc.{name}: is missing" for name in missing))
    tables = {name: _matrix(name, fields.get(name, "")) for name in (*_WIDTHS, "baseMVA")}
    if (
        len(tables["gencost"]) not in (len(tables["gen"]), 2 * len(tables["gen"]))
        or not tables["baseMVA"]
    ):
        raise InputError(
            "mpc.gencost should have a row for each generator, and mpc.baseMVA a value"
        )

    isolated = {row[0] for row in tables["bus"] if row[1] == _ISOLATED}
    reference = next((row[0] for row in tables["bus"] if row[1] == _REFERENCE), None)
    for row in tables["bus"]:
        if row[0] not in isolated:
            with into.item(f"mpc.bus, {_id(row[0])}"):
                into.add(Bus, _id(row[0]), load=row[2] + row[4], reference=row[0] == reference)
    for k, (row, cost) in enumerate(zip(tables["gen"], tables["gencost"], strict=False), 1):
        if row[7] > 0 and row[0] not in isolated:
            with into.item(f"mpc.gen, row {k}", _WORDS):
                _generator(f"gen {k}", row, cost, into)
    for k, row in enumerate(tables["branch"], 1):
        if row[10] > 0 and not isolated & set(row[:2]):
            with into.item(f"mpc.branch, row {k}"):
                _branch(f"branch {k}", row, tables["baseMVA"][0][0], into)
    for k, row in enumerate(tables["dcline"], 1):
        if row[2] > 0 and (row[15] or (row[16] and row[9] < 0)):
            into.unsupported("a DC line with a fixed loss, or losses both ways", f"row {k}")
        elif row[2] > 0:
            with into.item(f"mpc.dcline, row {k}"):
                into.add(
                    Link,
                    f"dcline {k}",
                    from_bus=_id(row[0]),
                    to_bus=_id(row[1]),
                    limit=row[10],
                    reverse_limit=-row[9],
                    efficiency=1 - row[16],
                )
    return into.market(periods=1)


def _id(number: float) -> str:
    return f"{number:.15g}"


def _matrix(name: str, text: str) -> list[list[float]]:
    rows: list[list[float]] = []
    for line in filter(str.strip, re.split(r"[;\n]", text.strip("[]"))):
        try:
            row = [float(cell) for cell in line.replace(",", " ").split()]
        except ValueError as error:
            raise InputError(f"mpc.{name}, row {len(rows) + 1}: {error}") from None
        if any(map(math.isnan, row)) or len(row) < _WIDTHS.get(name, 1):
            raise InputError(
                f"mpc.{name}, row {len(rows) + 1}: should have at least {_WIDTHS.get(name, 1)} numbers, and no NaN"
            )
        if rows and len(row) != len(rows[0]) and name != "gencost":
            raise InputError(
                f"mpc.{name}, row {len(rows) + 1}: has {len(row)} numbers, but the first has {len(rows[0])}"
            )
        rows.append(row)
    return rows


def _generator(name: str, row: list[float], cost: list[float], into: Translation) -> None:
    high, low = row[8:10]
    needed = cost[3] * (2 if cost[0] == 1 else 1)
    if cost[0] not in (1, 2) or not 0 <= needed <= len(cost) - 4:
        raise InputError("its row of mpc.gencost should be of model 1 or 2, with NCOST entries")
    values = cost[4 : 4 + int(needed)]
    fields: dict[str, object]
    if cost[0] == 1:
        fields = {
            "cost_curve": extended(list(zip(values[::2], values[1::2], strict=False)), low, high)
        }
    else:
        fields = dict(
            zip(("no_load_cost", "marginal_cost", "quadratic_cost"), values[::-1], strict=False)
        )
        if any(values[:-3]):
            into.unsupported("cost terms above the square", name)
    into.add(Generator, name, bus=_id(row[0]), min_output=low, max_output=high, **fields)


def _branch(name: str, row: list[float], base: float, into: Translation) -> None:
    reactance, limit = row[3] * (row[8] or 1.0), row[5] if 0 < row[5] < math.inf else None
    per_degree = math.radians(base / reactance) if reactance else 0.0
    into.add(
        Line,
        name,
        from_bus=_id(row[0]),
        to_bus=_id(row[1]),
        reactance=reactance,
        limit=limit,
        phase_shift=-row[9] * per_degree,
    )
    # A limit on the angle across a line is a limit on its flow.
    least, most = row[11:13] if len(row) > 12 and any(row[11:13]) else (-360.0, 360.0)
    angles = (least if least > -360 else -math.inf, most if most < 360 else math.inf)
    low, high = sorted((angle - row[9]) * per_degree for angle in angles)
    reach = limit or math.inf
    if low > -reach or high < reach:
        into.add(
            Interface,
            f"{name} angle",
            lines={name: 1.0},
            min_flow=low if low > -reach else None,
            max_flow=high if high < reach else None,
        )
