"""A participant of your own: an electrolyser that runs whole or not at all, for a few hours a day.

Run it with Python, or cell by cell in a notebook.
"""

# %%
import pandas as pd

import hullprice as hp


class Electrolyser(hp.Participant):
    size: float
    value: float
    most_periods: int


@hp.formulates(Electrolyser)
def formulate(plant: Electrolyser, model: hp.Model) -> None:
    running = model.binary()
    model.require(running.sum() <= plant.most_periods)
    model.inject(-plant.size * running)
    model.cost(-plant.value * plant.size * model.hours * running)


# %% The rest of the market, from frames.
hours = pd.date_range("2030-06-01 10:00", periods=4, freq="h", tz="Europe/Madrid")
market = hp.from_frames(
    load=pd.Series([60, 50, 70, 110], hours),
    series=pd.DataFrame({"sun": [70, 90, 85, 40]}, hours),
    generators=pd.DataFrame({"max_output": ["sun"], "marginal_cost": [0]}, ["solar"]),
    units=pd.DataFrame({"max_output": [100], "marginal_cost": [70], "start_cost": [500]}, ["gas"]),
    currency="EUR",
)
plant = Electrolyser(name="H2", size=30, value=45, most_periods=2)

# %% It is dispatched, priced and settled like any other.
result = hp.clear(market.replace(participants=[*market.participants, plant]))
print(result.output())
print(result.prices("chp"))
print(result.pricing["chp"].settlement.participants["H2"])

# %%
result.plot("schedule", participant="H2")
