"""A result's series as wide frames: a row for each period, and a column for each name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hullprice.result.parts import CaseInfo

if TYPE_CHECKING:
    import pandas as pd


def period_index(case: CaseInfo) -> "pd.Index[Any]":
    import pandas as pd

    times = case.times()
    return (
        pd.DatetimeIndex(times, name="time")
        if times
        else pd.RangeIndex(1, case.periods + 1, name="period")
    )


def wide(case: CaseInfo, series: Mapping[Any, Any], *levels: str) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    names = list(series)
    columns = (
        pd.MultiIndex.from_tuples(names, names=levels)
        if len(levels) > 1
        else pd.Index(names, name=levels[0])
    )
    return pd.DataFrame(
        np.reshape(list(series.values()), (len(names), case.periods)).T, period_index(case), columns
    )
