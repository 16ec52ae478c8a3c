"""Reed's fishery by value iteration on a grid of stocks, as a NumPy user would write it.

It prints the escapement from the highest stock. The argument is the number of grid points.
"""

import json
import sys

import numpy as np

A, B, P, C, BETA, W = 2, 0.01, 1, 10, 0.95, 0.2


def escapement(points: int) -> float:
    stocks = np.linspace(10, 130, points)
    rent = P * stocks - C * np.log(stocks)
    earned = np.where(stocks[:, None] >= stocks, rent[:, None] - rent, -np.inf)
    recruits = np.outer([1 - W, 1 + W], A * stocks / (1 + B * stocks))
    value, change = np.zeros(points), np.inf
    while change > 1e-6:
        worth = earned + BETA * np.interp(recruits, stocks, value).mean(axis=0)
        best = worth.max(axis=1)
        value, change = best, np.abs(best - value).max()
    return float(stocks[worth[-1].argmax()])


def exact_escapement() -> float:
    """Reed's condition, which holds since even a bad year leaves the fishery open."""
    from scipy.optimize import brentq

    def gain(left: float) -> float:
        recruits, slope = A * left / (1 + B * left), A / (1 + B * left) ** 2
        return BETA * slope * (P - C / recruits) - (P - C / left)

    return float(brentq(gain, 11, 100))


if __name__ == "__main__":
    print(json.dumps(escapement(int(sys.argv[1]))))
