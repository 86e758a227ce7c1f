"""A casino tunes the payoffs of Morra until it earns as much from it as from roulette.

This is the example of Mostafaee, Hladík and Černý (sections 5.2 and 5.3).
Writes morra.png, which corresponds to their Figure 2.
"""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np

import pyomo_param as pp

# Each player shows some fingers, and guesses how many the other shows.
STRATEGIES = list(product(range(1, 6), repeat=2))
COUNT = len(STRATEGIES)
ROULETTE = -1 / 37

# The gambler mixes strategies to maximise a gain, which is the last two variables' difference.
# Against each of the casino's strategies he must win at least that, and his mix sums to 1.
GAIN = np.concatenate([np.zeros(COUNT), [1, -1]])
SIDES = np.append(np.zeros(COUNT), 1)


def payoffs() -> np.ndarray:
    """What the gambler wins, with a row for each of the casino's strategies."""
    return np.array(
        [[(s + t) * ((g == t) - (h == s)) for s, g in STRATEGIES] for t, h in STRATEGIES], float
    )


def matrix(table: np.ndarray) -> np.ndarray:
    return np.block([[table, np.tile([-1, 1], (COUNT, 1))], [np.ones(COUNT), np.zeros(2)]])


def games(low: np.ndarray, high: np.ndarray) -> pp.IntervalLP:
    """All the games whose payoffs lie between two tables."""
    rows = [">="] * COUNT + ["=="]
    return pp.IntervalLP(GAIN, (matrix(low), matrix(high)), SIDES, rows, sense="max")


def path(start: np.ndarray, end: np.ndarray) -> pp.Curve:
    """The game's value on the straight way from one table to another."""
    problem = pp.from_arrays(
        GAIN,
        matrix(start),
        dA=matrix(end) - matrix(start),
        row_bounds=(SIDES, np.append(np.full(COUNT, np.inf), 1)),
        col_bounds=(0, None),
        interval=(0, 1),
        sense="max",
    )
    return pp.value_curve(problem)


def draw(low: np.ndarray, high: np.ndarray, walked: float, share: float) -> None:
    figure, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(9, 4), width_ratios=(2, 1))
    shares, rows = np.linspace(0, 1, 41), np.arange(COUNT)[:, None]
    for k in range(COUNT):
        leg = path(np.where(rows < k, high, low), np.where(rows <= k, high, low))
        left.plot(k + 1 + shares, leg(shares), color="C0", solid_capstyle="round")
    left.set(title="Row by row", xlabel="μ: the row that is moving, and how far")
    left.set(ylabel="value of the game to the gambler")
    right.plot(shares, path(low, high)(shares), color="C1")
    right.set(title="All payoffs together", xlabel="λ")
    for axes, name, at in ((left, "μ", walked), (right, "λ", share)):
        axes.axhline(ROULETTE, color="grey", linestyle="--", linewidth=0.8)
        axes.plot(at, ROULETTE, "ko")
        text = f"−1/37 at {name} = {at:.4f}"
        axes.annotate(text, (at, ROULETTE), xytext=(8, -14), textcoords="offset points")
    figure.tight_layout()
    figure.savefig("morra.png", dpi=120)
    print("Wrote morra.png")


def main() -> None:
    table = payoffs()
    room = 0.15 * (table != 0)
    low, high = table - room, table + room
    design = games(low, high)
    print(design.value_range())

    def shares_of_rows(scenario) -> np.ndarray:
        return (scenario.A[:COUNT, :COUNT] - low).sum(axis=1) / (high - low).sum(axis=1)

    walked = 1 + shares_of_rows(design.scenario_for(ROULETTE)).sum()
    shown, guessed = STRATEGIES[int(walked) - 1]
    print(f"Row by row, the walk stops at the casino's strategy S{shown}G{guessed}")
    share = shares_of_rows(design.scenario_for(ROULETTE, "bisection"))[0]
    print(f"All together, each nonzero payoff changes by {0.3 * share - 0.15:.6f}")

    with_fee = games(table - 0.1 * (table == 0), table).scenario_for(ROULETTE, "bisection")
    print(f"Or a drawn round costs the gambler a fee of {-with_fee.A[0, 0]:.6f}")
    draw(low, high, walked, share)


if __name__ == "__main__":
    main()
