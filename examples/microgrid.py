"""A solar and battery microgrid: what does its yearly cost owe to the solar capacity factor?

Writes microgrid.png.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_param as pp


def weather_and_demand(hours: int) -> tuple[list[float], list[float]]:
    """Sunshine, with a mean of 1, and a village's demand in kW, which peaks in the evening."""
    generator = np.random.default_rng(7)
    clock = np.arange(hours) % 24
    clear_sky = np.maximum(0, np.sin(np.pi * (clock - 5.5) / 13))
    clouds = np.repeat(generator.uniform(0.45, 1, hours // 24 + 1), 24)[:hours]
    sun = clear_sky * clouds
    demand = 40 + 15 * clear_sky + 45 * np.exp(-(((clock - 19.5) / 2.5) ** 2))
    return (sun / sun.mean()).tolist(), (demand * generator.uniform(0.9, 1.1, hours)).tolist()


def build_model(hours: int = 72) -> pyo.ConcreteModel:
    """Size panels and a battery, beside a diesel generator, on hours that stand for a year."""
    sun, demand = weather_and_demand(hours)
    m = pyo.ConcreteModel("microgrid")
    m.hours = pyo.RangeSet(0, hours - 1)
    m.capacity_factor = pyo.Param(mutable=True, initialize=0.18)
    m.efficiency = pyo.Param(mutable=True, initialize=0.9)  # of charging
    m.diesel_price = pyo.Param(mutable=True, initialize=0.3)  # per kWh generated

    m.panels = pyo.Var(bounds=(0, 900))  # kW
    m.battery = pyo.Var(domain=pyo.NonNegativeReals)  # kWh
    m.solar = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.diesel = pyo.Var(m.hours, bounds=(0, 70))
    m.charge = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.level = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.fuel_bill = pyo.Var()

    @m.Constraint(m.hours)
    def balance(m, t):
        return m.solar[t] + m.diesel[t] + m.discharge[t] - m.charge[t] == demand[t]

    @m.Constraint(m.hours)
    def solar_limit(m, t):
        return m.solar[t] <= m.capacity_factor * sun[t] * m.panels

    @m.Constraint(m.hours)
    def storage(m, t):
        before = m.level[(t - 1) % hours]
        return m.level[t] == before + m.efficiency * m.charge[t] - m.discharge[t]

    @m.Constraint(m.hours)
    def battery_limit(m, t):
        return m.level[t] <= m.battery

    generated = 8760 / hours * sum(m.diesel[t] for t in m.hours)
    m.fuel = pyo.Constraint(expr=m.fuel_bill == m.diesel_price * generated)
    m.yearly_cost = pyo.Objective(expr=130 * m.panels + 55 * m.battery + m.fuel_bill)
    return m


def main() -> None:
    model = build_model()
    problem = pp.from_model(model, (0.02, 0.3), param=model.capacity_factor)
    curve = pp.value_curve(problem)
    print(curve)
    for factor in (0.04, 0.1, 0.2):
        panels, battery = curve.value(model.panels, factor), curve.value(model.battery, factor)
        print(f"At {factor}: {panels:.0f} kW of panels and {battery:.0f} kWh of battery")
    ((needed, _),) = curve.solve_for(100_000)
    print(f"A yearly cost of 100,000 needs a capacity factor of {needed:.4f}")
    curve.plot().figure.savefig("microgrid.png", dpi=120)
    print("Wrote microgrid.png")


if __name__ == "__main__":
    main()
