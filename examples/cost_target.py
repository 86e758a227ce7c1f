"""At which diesel prices and battery efficiencies does the microgrid meet a cost target?

Writes cost_target.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from microgrid import build_model

import pyomo_param as pp

PRICES, EFFICIENCIES, TARGET = (0.15, 0.45), (0.6, 0.95), 85_000


def main() -> None:
    model = build_model(hours=48)
    price, efficiency = model.diesel_price, model.efficiency
    futures = pp.IntervalLP.from_model(model, [(price, *PRICES), (efficiency, *EFFICIENCIES)])
    print(futures.value_range())

    # Many scenarios cost the same. The method and the order say which one is found.
    found = {
        "the price moves first": futures.scenario_for(TARGET),
        "the efficiency moves first": futures.scenario_for(TARGET, order=[efficiency]),
        "both move together": futures.scenario_for(TARGET, "bisection"),
    }
    figure, axes = plt.subplots(layout="constrained")
    for label, scenario in found.items():
        scenario.load(model)
        pyo.SolverFactory("appsi_highs").solve(model)
        print(
            f"If {label}: price {price.value:.4f}, efficiency {efficiency.value:.4f}, "
            f"and the model then solves to {model.yearly_cost():,.2f}"
        )
        axes.plot(scenario[efficiency], scenario[price], "o", label=label, zorder=3)

    # With one Param held, the value curve of the other says where the target is met.
    edge = []
    for held, moving, values, interval in (
        (efficiency, price, np.linspace(*EFFICIENCIES, 15), PRICES),
        (price, efficiency, np.linspace(*PRICES, 16), EFFICIENCIES),
    ):
        for held.value in values:
            curve = pp.value_curve(pp.from_model(model, interval, param=moving))
            for moving.value, _ in curve.solve_for(TARGET):
                edge.append((efficiency.value, price.value))
    outline = np.transpose([*sorted(edge), (EFFICIENCIES[1], PRICES[1])])
    axes.fill_between(*outline, PRICES[0], color="0.88", label=f"at most {TARGET:,} a year")
    axes.set(xlabel="charging efficiency", ylabel="diesel price per kWh")
    axes.legend(loc="lower right")
    figure.savefig("cost_target.png", dpi=120)
    print("Wrote cost_target.png")


if __name__ == "__main__":
    main()
