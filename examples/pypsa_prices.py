"""From a PyPSA network with committable plants to hull prices, and back.

Run it with Python, or cell by cell in a notebook. It needs the `pypsa` extra.
"""

# %%
import pandas as pd
import pypsa

import hullprice as hp

network = pypsa.Network()
network.set_snapshots(pd.date_range("2030-01-15 16:00", periods=4, freq="h"))
network.add("Bus", ["north", "south"], x=[10.0, 11.5], y=[53.5, 48.1])
network.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=300)
network.add("Load", "city", bus="south", p_set=[250.0, 380.0, 420.0, 280.0])
network.add("Generator", "hydro", bus="north", carrier="hydro", p_nom=500, marginal_cost=10)
network.add(
    "Generator", "gas", bus="south", carrier="gas", p_nom=200, marginal_cost=60,
    committable=True, p_min_pu=0.5, start_up_cost=4000, up_time_before=0,
)  # fmt: skip

# %% PyPSA has no prices once a plant is committable, since a MILP has no duals.
result = hp.clear(hp.read(network), rules=["chp", "ip"])
print(result.frames()["summary"][["rule", "lost_opportunity", "make_whole"]])

# %% The dispatch and the prices go where PyPSA keeps its own, so its statistics work.
result.to_pypsa(network, rule="chp")
print(network.buses_t.marginal_price)
print(network.generators_t.status)
print(network.statistics.revenue())

# %%
result.plot("prices", bus="south")
