"""Toy 3 of Miftari, Louveaux, Ernst and Derval: two variables, and a spike that a grid misses.

Writes spike.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import pyomo_param as pp


def build_model() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("toy 3")
    x, y = m.x, m.y = pyo.Var(bounds=(-1, None)), pyo.Var()
    m.cost = pyo.Objective(expr=2 * x - 2 * y)
    m.rows = pyo.ConstraintList()
    m.rows.add(-2 * x + 2 * y <= 4)
    m.lambda_coef = pyo.Suffix()
    m.lambda_coef[m.rows.add(2 * x + y <= 4)] = -x - 4 * y
    m.lambda_coef[m.rows.add(-2 * x - 3 * y <= 2)] = 4 * y
    m.lambda_coef[m.rows.add(2 * x + 2 * y <= 0)] = -4 * x - 3 * y
    m.lambda_coef[m.rows.add(-x - 4 * y <= 2)] = 2 * x + 4 * y
    return m


def main() -> None:
    problem = pp.from_model(build_model(), (-10, 9))
    curve = pp.value_curve(problem)
    grid = pp.sweep(problem, np.linspace(-10, 9, 100))
    peak_at, peak = curve.maximum()
    print(curve)
    print(f"The curve peaks at {peak_at:.6f}, where f is {round(peak, 6) + 0.0:g}.")
    print(f"The best of 100 even solves is {grid.values.max():.4f}.")

    figure, (whole, detail) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for ax in (whole, detail):
        curve.plot(ax)
        ax.plot(grid.lambdas, grid.values, "x", ms=4, color="#c2452d", label="100 solves")
    whole.legend(fontsize="small")
    detail.get_legend().remove()
    detail.set(xlim=(0.2, 0.9), title="around the spike")
    figure.savefig("spike.png", dpi=120)
    print("Wrote spike.png")


if __name__ == "__main__":
    main()
