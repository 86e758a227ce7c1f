"""A yearly cost for the microgrid that no rounding error can have changed."""

import pyomo.environ as pyo
from microgrid import build_model

import pyomo_param as pp


def main() -> None:
    model = build_model()
    print("The model as it stands:")
    print(cost := pp.safe_bounds(model))

    pyo.SolverFactory("appsi_highs").solve(model)
    claimed = pyo.value(model.yearly_cost)
    error = max(claimed - cost.lower, cost.upper - claimed)
    print(f"The solver's {claimed!r} is off by at most {error:.1e}.\n")

    # One proof covers every real efficiency in a range, not only those on a grid.
    curve = pp.value_curve(pp.from_model(model, (0.7, 1.0), param=model.efficiency))
    floor = curve.safe_bound()
    for efficiency in (0.7, 0.8, 0.9):
        print(f"At an efficiency of {efficiency}, no design costs less than {floor(efficiency)!r}")
    print(f"Even a battery without losses cannot bring it below {floor.over()!r}\n")

    model.panels.setub(100)
    model.battery.setub(20)
    print("With room for only 100 kW of panels and 20 kWh of battery:")
    print(pp.safe_bounds(model))


if __name__ == "__main__":
    main()
