"""Times the README's problem beside CVXPY with Clarabel, and scores both on fresh days.

CVXPY gets the extensive form of 5,000 of the 50,000 rows. Its time includes building that.
"""

import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np
import pdd_ssca as pdd
from numpy.typing import NDArray

Days = dict[str, NDArray[np.float64]]
Plan = tuple[NDArray[np.float64], Callable[[Days], NDArray[np.float64]]]

BUILDING_COSTS = np.array([1, 1.4])
MOST_BOUGHT, MOST_BUILT, MOST_SHORTFALL = 30, 170, 50


def draw(seed: int, count: int) -> Days:
    rng = np.random.default_rng(seed)
    demands = rng.multivariate_normal([100, 60], [[325, 150], [150, 200]], count)
    return {"demand": demands, "price": rng.uniform(2, 4, count)}


def ours(days: Days) -> Plan:
    demand, price = pdd.Sample("demand", 2), pdd.Sample("price")
    capacity = pdd.LongTerm("capacity", 2, lower=0)
    bought = pdd.ShortTerm("bought", 2, lower=0, upper=MOST_BOUGHT)
    cost = capacity @ BUILDING_COSTS + price * bought.sum()
    shortfall = np.maximum(demand - capacity - bought, 0)
    limits = [pdd.E((shortfall**2).sum()) <= MOST_SHORTFALL, capacity.sum() <= MOST_BUILT]
    policy = pdd.Problem(pdd.Minimize(pdd.E(cost)), limits).train(days, progress=False).policy
    return policy.x["capacity"], lambda new: policy.decide(new)["bought"]


def extensive_form(days: Days, count: int = 5000) -> Plan:
    demand, price = days["demand"][:count], days["price"][:count]
    capacity, bought = cp.Variable((1, 2), nonneg=True), cp.Variable((count, 2), nonneg=True)
    shortfall = cp.pos(demand - np.ones((count, 1)) @ capacity - bought)
    limit = cp.sum_squares(shortfall / np.sqrt(count)) <= MOST_SHORTFALL
    cost = cp.sum(capacity @ BUILDING_COSTS) + cp.sum(price @ bought) / count
    limits = [limit, bought <= MOST_BOUGHT, cp.sum(capacity) <= MOST_BUILT]
    cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)
    built, multiplier = capacity.value.ravel(), limit.dual_value

    def buy(new: Days) -> NDArray[np.float64]:
        wanted = new["demand"] - built - new["price"][:, None] / (2 * multiplier)
        return np.asarray(np.clip(wanted, 0, MOST_BOUGHT))

    return built, buy


def main() -> None:
    days, fresh, seconds = draw(0, 50_000), draw(1, 500_000), []
    for name, solve in (("pdd-ssca", ours), ("CVXPY", extensive_form)):
        start = time.process_time()
        built, buy = solve(days)
        seconds.append(time.process_time() - start)
        bought = buy(fresh)
        cost = built @ BUILDING_COSTS + (fresh["price"] * bought.sum(1)).mean()
        shortfall = (np.maximum(fresh["demand"] - built - bought, 0) ** 2).sum(1).mean()
        print(f"{name:10}{seconds[-1]:6.2f} CPU s, cost {cost:.2f}, shortfall {shortfall:.1f}")
    print(f"CVXPY takes {seconds[1] / seconds[0]:.2f} times as long")


if __name__ == "__main__":
    main()
