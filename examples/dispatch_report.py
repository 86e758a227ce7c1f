"""A sensitivity report on a dispatch model: what each price is, and how far it holds.

At midday, demand is exactly what wind and coal can give. One MW less saves coal and one more needs
gas, so that hour has two prices. A solver's dual shows one of them, or something between.
"""

import pyomo.environ as pyo

import pyomo_param as pp

# Capacity in MW, cost per MWh, and tonnes of CO2 per MWh.
PLANTS = {
    "wind": (400, 0, 0.0),
    "coal": (500, 30, 0.9),
    "gas": (400, 55, 0.4),
    "oil": (150, 140, 0.7),
}
# Demand in MW, and the share of the wind farm that is available.
HOURS = {"night": (450, 0.75), "midday": (700, 0.5), "evening": (1050, 0.25)}


def build_model() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("dispatch")
    m.plants, m.hours = pyo.Set(initialize=list(PLANTS)), pyo.Set(initialize=list(HOURS))

    def limits(m, plant, hour):
        return 0, PLANTS[plant][0] * (HOURS[hour][1] if plant == "wind" else 1)

    m.output = pyo.Var(m.plants, m.hours, bounds=limits)

    @m.Constraint(m.hours)
    def balance(m, hour):
        return sum(m.output[plant, hour] for plant in m.plants) == HOURS[hour][0]

    m.co2 = pyo.Constraint(expr=sum(PLANTS[p][2] * m.output[p, h] for p, h in m.output) <= 1400)
    m.cost = pyo.Objective(expr=sum(PLANTS[p][1] * m.output[p, h] for p, h in m.output))
    return m


def main() -> None:
    model = build_model()
    model.analysis = pp.BasisAnalysis()
    model.analysis.solve()
    print(model.analysis.report())
    low, high = model.analysis.cost_range(model.output["gas", "evening"])
    print(f"\nThe dispatch stays as it is while evening gas costs from {low:g} to {high:g}.")
    low, high = model.analysis.rhs_range(model.balance["evening"])
    price = model.analysis.dual(model.balance["evening"])
    print(f"The evening price is {price:g} for any demand from {low:g} to {high:g} MW.")


if __name__ == "__main__":
    main()
