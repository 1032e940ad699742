"""Which pricing rule should this market use? Clear it once, and compare what each would pay.

Run it with Python, or cell by cell in a notebook. Put your own case in place of the synthetic one.
"""

# %%
import hullprice as hp

market = hp.synthetic_units(units=20, periods=24)
result = hp.clear(market, rules=["chp", "ip", "fast-start", "aic"])

# %% Lost opportunity is what participants would gain by ignoring the dispatch; make-whole is their losses.
summary = result.frames()["summary"].set_index("rule")
summary["load_pays_in_all"] = summary["load_payment"] + summary["make_whole"]
print(summary[["mean_price", "lost_opportunity", "make_whole", "load_pays_in_all"]].round(2))
print("The least lost opportunity is under", summary["lost_opportunity"].idxmin())

# %% Who would gain from a move from marginal prices to hull prices?
profit = result.frames()["participants"].pivot_table("profit", "technology", "rule", "sum")
print((profit["chp"] - profit["ip"]).round(2))

# %% Why is the highest price so high?
peak = result.prices("chp")["system"].to_numpy().argmax() + 1
print(hp.explain(market, period=int(peak)))

# %%
result.plot("gains", rule="chp", against="ip")
