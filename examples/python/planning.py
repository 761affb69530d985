"""Build capacity now, and buy on the spot market each day, so that shortfalls stay small."""

import numpy as np
import pdd_ssca as pdd

demand, price = pdd.Sample("demand", 2), pdd.Sample("price")
capacity = pdd.LongTerm("capacity", 2, lower=0)
bought = pdd.ShortTerm("bought", 2, lower=0, upper=30)
cost = capacity @ np.array([1, 1.4]) + price * bought.sum()
shortfall = np.maximum(demand - capacity - bought, 0)
limits = [pdd.E((shortfall**2).sum()) <= 50, capacity.sum() <= 170]
problem = pdd.Problem(pdd.Minimize(pdd.E(cost)), limits)

rng = np.random.default_rng(0)
demands = rng.multivariate_normal([100, 60], [[325, 150], [150, 200]], 50_000)
result = problem.train({"demand": demands, "price": rng.uniform(2, 4, 50_000)})
print(result)
print("build", result.policy.x["capacity"])
print("buy", result.policy.decide({"demand": [[130, 70]], "price": [3]})["bought"])
