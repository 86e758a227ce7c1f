"""Size a solar and battery system that serves its load at any battery efficiency from 70% to 95%.

The sizes are chosen once. The hourly dispatch may follow the efficiency, along a straight line.
Writes robust_sizing.png.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_param as pp

EFFICIENCIES = (0.7, 0.95)
SOLVER = "highs" if "highs" in pyo.SolverFactory else "appsi_highs"


def build_model() -> pyo.ConcreteModel:
    """One day that repeats, with a small diesel generator as the only back-up."""
    clock = np.arange(24)
    sun = np.maximum(0, 0.7 * np.sin(np.pi * (clock - 5.5) / 13)).tolist()
    load = (40 + 45 * np.exp(-(((clock - 19.5) / 2.5) ** 2))).tolist()

    m = pyo.ConcreteModel("island")
    m.hours = pyo.RangeSet(0, 23)
    m.efficiency = pyo.Param(mutable=True, initialize=0.9)  # of the round trip
    m.panels = pyo.Var(domain=pyo.NonNegativeReals)  # kW
    m.battery = pyo.Var(domain=pyo.NonNegativeReals)  # kWh
    m.diesel = pyo.Var(m.hours, bounds=(0, 8))
    m.charge = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.hours, domain=pyo.NonNegativeReals)
    m.level = pyo.Var(m.hours, domain=pyo.NonNegativeReals)

    # A surplus may be spilled. As an equality, this row would let no fixed schedule discharge.
    @m.Constraint(m.hours)
    def balance(m, t):
        supply = sun[t] * m.panels + m.diesel[t] + m.efficiency * m.discharge[t]
        return supply >= load[t] + m.charge[t]

    @m.Constraint(m.hours)
    def storage(m, t):
        return m.level[t] == m.level[(t - 1) % 24] + m.charge[t] - m.discharge[t]

    @m.Constraint(m.hours)
    def battery_limit(m, t):
        return m.level[t] <= m.battery

    fuel = 365 * 0.22 * sum(m.diesel.values())
    m.yearly_cost = pyo.Objective(expr=130 * m.panels + 55 * m.battery + fuel)
    return m


def main() -> None:
    model, solver = build_model(), pyo.SolverFactory(SOLVER)
    uncertain = {"interval": EFFICIENCIES, "param": model.efficiency}
    foresight = pp.value_curve(pp.from_model(model, **uncertain))
    panels, battery = (foresight.value(size, 0.9) for size in (model.panels, model.battery))
    print(f"Sized for 90%: {panels:.0f} kW and {battery:.0f} kWh")
    built = model.clone()
    built.panels.fix(panels)
    built.battery.fix(battery)
    running = pp.value_curve(pp.from_model(built, EFFICIENCIES, param=built.efficiency))
    print(f"  At 70% that system is {running.status(0.7)}.")

    fixed = pyo.TransformationFactory("param.robust_constant").create_using(model, **uncertain)
    solver.solve(fixed)
    print(f"One schedule for every efficiency costs {pyo.value(fixed.yearly_cost):,.0f} a year.")

    # The affine model holds a copy of each variable for each end of the range. Tie the sizes.
    adaptive = pyo.TransformationFactory("param.robust_affine").create_using(model, **uncertain)
    start, end = adaptive.param_robust_affine.start, adaptive.param_robust_affine.end
    adaptive.same_panels = pyo.Constraint(expr=start.panels == end.panels)
    adaptive.same_battery = pyo.Constraint(expr=start.battery == end.battery)
    solver.solve(adaptive)
    plan = pp.recover(adaptive)
    print(f"With dispatch that adapts: {start.panels.value:.0f} kW and {end.battery.value:.0f} kWh")
    for efficiency in np.linspace(*EFFICIENCIES, 3):
        diesel = sum(plan.policy(model.diesel, efficiency).values())
        print(
            f"  At {efficiency:.1%}: {diesel:.0f} kWh of diesel a day, and at most "
            f"{plan.bound(efficiency):,.0f} a year ({foresight(efficiency):,.0f} with foresight)"
        )

    bounds = {"one schedule": pp.recover(fixed).bound, "dispatch adapts": plan.bound}
    pp.plot_bounds(bounds, foresight).figure.savefig("robust_sizing.png", dpi=120)
    print("Wrote robust_sizing.png")


if __name__ == "__main__":
    main()
