"""Does this investment plan stay optimal when gas, coal and carbon prices move together?

Each price is the cost of one variable: the year's gas, coal or emissions. If the prices could move
apart freely, the plan would not be safe. Within the limits that tie them together, it is.

Writes investment_prices.png.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_param as pp

# Investment per MW and year, and MWh of fuel per MWh of power.
PLANTS = {"coal": (215_000, 2.3), "combined_cycle": (85_000, 1.7), "turbine": (45_000, 2.7)}
# Hours in the year, and load in MW.
LOADS = {"peak": (300, 1000), "day": (2700, 800), "base": (5760, 550)}
# Per MWh of gas, per MWh of coal, and per tonne of CO2.
PRICES = np.array([30.0, 10.0, 40.0])


def build_model() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("investment")
    m.plants, m.periods = pyo.Set(initialize=list(PLANTS)), pyo.Set(initialize=list(LOADS))
    m.capacity = pyo.Var(m.plants, domain=pyo.NonNegativeReals)
    m.output = pyo.Var(m.plants, m.periods, domain=pyo.NonNegativeReals)
    m.gas, m.coal, m.carbon = pyo.Var(), pyo.Var(), pyo.Var()

    @m.Constraint(m.plants, m.periods)
    def limit(m, plant, period):
        return m.output[plant, period] <= m.capacity[plant]

    @m.Constraint(m.periods)
    def balance(m, period):
        return sum(m.output[plant, period] for plant in m.plants) == LOADS[period][1]

    def fuel(plant):
        return sum(PLANTS[plant][1] * LOADS[t][0] * m.output[plant, t] for t in m.periods)

    m.gas_use = pyo.Constraint(expr=m.gas == fuel("combined_cycle") + fuel("turbine"))
    m.coal_use = pyo.Constraint(expr=m.coal == fuel("coal"))
    m.emissions = pyo.Constraint(expr=m.carbon == 0.2 * m.gas + 0.34 * m.coal)
    investment = sum(PLANTS[plant][0] * m.capacity[plant] for plant in m.plants)
    running = sum(price * use for price, use in zip(PRICES, (m.gas, m.coal, m.carbon), strict=True))
    m.cost = pyo.Objective(expr=investment + running)
    return m


def moving_together(
    variables: list, prices: np.ndarray, swing: float, spread: float
) -> pp.Polytope:
    """Each price within ``swing`` of itself, and no two relative changes over ``spread`` apart."""
    relative = np.diag(1 / prices)
    apart = [a - b for i, a in enumerate(relative) for j, b in enumerate(relative) if i != j]
    G = np.vstack([relative, -relative, apart])
    room = np.repeat([swing, spread], [2 * len(prices), len(apart)])
    return pp.Polytope(variables, G, G @ prices + room)


def main() -> None:
    m = build_model()
    m.analysis = analysis = pp.BasisAnalysis()
    analysis.solve()
    print("The plan, in MW:", analysis.value(m.capacity))

    fuels = [m.gas, m.coal, m.carbon]
    box = pp.Box(fuels, 0.85 * PRICES, 1.15 * PRICES)
    verdict = analysis.necessarily_optimal(box)
    print(f"Optimal with each price free to move by 15%: {verdict.holds}")
    print(f"  At the prices {verdict.witness}, a better plan is {verdict.solution[m.capacity]}.")
    print(f"  Independent moves are safe up to {0.15 * analysis.tolerance(box):.1%}.")
    together = moving_together(fuels, PRICES, swing=0.15, spread=0.04)
    verdict = analysis.necessarily_optimal(together)
    print(f"Optimal with the moves within 4 points of each other: {verdict.holds}")

    without_carbon = moving_together(fuels[:2], PRICES[:2], swing=0.15, spread=0.04)
    verdict = analysis.necessarily_optimal(without_carbon)
    print(f"Optimal if the carbon price does not follow: {verdict.holds}")
    ax = analysis.plot_cone(without_carbon)
    ax.set_title("Gas and coal prices that move together, with carbon at 40")
    ax.figure.savefig("investment_prices.png", dpi=120)
    print("Wrote investment_prices.png")


if __name__ == "__main__":
    main()
