"""The same market in another currency."""

from hullprice.market.record import Record


def in_currency(record, rate):
    """Every amount of money in a market, or in a part of one, multiplied by `rate`."""

    def converted(value, unit):
        if isinstance(value, Record):
            return in_currency(value, rate)
        if isinstance(value, tuple):
            if unit.startswith("[") and value and isinstance(value[0], float):
                return (value[0], converted(value[1], unit.split()[1].strip("]")))
            return tuple(converted(item, unit) for item in value)
        return value * rate if isinstance(value, float) and unit.startswith("money") else value

    fields = type(record).model_fields

    def unit_of(name):
        # A user's own kind declares no units.
        return (fields[name].json_schema_extra or {"unit": "money" * name.endswith("costs")})[
            "unit"
        ]

    changes = {
        name: converted(getattr(record, name), unit_of(name)) for name in record.model_fields_set
    }
    return record.model_copy(update=changes)
