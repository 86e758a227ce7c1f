"""The performance profile of the curve and of the loops that it replaces."""

from pathlib import Path

import numpy as np

from benchmarks.runner import Record

RIVALS = {"seconds": "value_curve", "warm": "warm loop, 100 points", "cold": "100 cold solves"}


def draw(records: list[Record], folder: Path) -> None:
    """A curve that did not converge counts as never finished."""
    from matplotlib.figure import Figure

    times = np.array([[record[key] for key in RIVALS] for record in records])
    times[[not record["converged"] for record in records], 0] = np.inf
    ratios = np.sort(times / times.min(axis=1, keepdims=True), axis=0)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, shares = figure.subplots(), 100 * np.arange(1, len(records) + 1) / len(records)
    for column, label in zip(ratios.T, RIVALS.values(), strict=True):
        done = np.isfinite(column)
        axes.step(
            [*column[done], 1e6], [*shares[done], shares[done][-1]], where="post", label=label
        )
    axes.set(xscale="log", xlim=(1, 100), ylim=(0, 101), ylabel=f"% of {len(records)} problems")
    axes.set_xlabel("done within this many times the fastest of the three")
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(folder / "profile.png", dpi=110)
