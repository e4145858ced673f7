"""The Lagrangian bound on a cover (Galvão and ReVelle 1996), and the sites that it rules out.

Put a price on each point. A site then scores the prices in its reach, and a point keeps what each
of its levels earns above its price. At any prices, no choice is worth more than what the points
keep plus the best scores that the budget buys. Subgradient steps lower that sum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel
from geotool.solver.covering.cover import Cover, Lists

# The share of the last heading that carries over, which damps zigzags.
_MOMENTUM = 0.7


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The lowest bound that some steps reached.

    Attributes:
        bound: No choice within the limits that were given is worth more, unless below the cutoff.
        lower, upper: The limits, narrowed to the choices that may be worth more than the cutoff.
        profits: Each site's score less the price of its cost: its reduced cost.
        usage: The units at each site, averaged over the last steps.
        budget_price: What the bound loses with each unit less of budget.
        stride: The share of Polyak's step length with which to go on.
        work: The steps of work that this took.
    """

    bound: float
    prices: Floats
    lower: Ints
    upper: Ints
    profits: Floats
    usage: Floats
    budget_price: float
    stride: float
    work: float


def relax(
    cover: Cover,
    lower: Ints,
    upper: Ints,
    prices: Floats,
    cutoff: float,
    *,
    steps: int,
    stride: float,
    patience: int,
) -> Relaxation:
    """Lower the bound from these prices. The stride shrinks after `patience` steps in vain."""
    rules, counts = cover.rules, cover.counts(lower)
    certain = cover.worth(lower)
    dearest = cover.weights * cover.margins.take(counts, mode="clip")
    prices, spare = np.minimum(prices, dearest), upper - lower
    unopened = rules.existing & (lower == 0)
    missing = rules.keep - int(np.count_nonzero(lower[rules.existing]))
    profits, usage = np.zeros(len(lower)), np.zeros(len(lower))
    bound, budget_price, stride, work = _descend(
        cover.by_site,
        (np.flatnonzero(dearest), cover.weights, cover.margins, counts),
        (rules.costs, min(rules.left(lower), float(rules.costs @ spare) + 1), unopened, missing),
        spare,
        prices,
        profits,
        usage,
        cutoff - certain,
        steps,
        stride,
        patience,
    )
    bound += certain
    slack = bound - cutoff
    spare[profits <= -slack] = 0
    vital = (profits >= slack) & (spare == 1)
    return Relaxation(
        bound, prices, lower + vital, lower + spare, profits, usage, budget_price, stride, work
    )


def narrowed(cover: Cover, cutoff: float) -> Relaxation:
    """Relax a problem from scratch, to learn which sites a choice above the cutoff may use."""
    prices = cover.weights * cover.levels[0] / 2
    steps = int(np.clip(5e8 / (cover.reach.nnz + 1), 20, 300))
    return relax(
        cover, cover.lower, cover.upper, prices, cutoff, steps=steps, stride=1.5, patience=10
    )


@kernel
def _buy(
    sites: Ints, count: int, merits: Floats, costs: Floats, amounts: Floats, money: float
) -> int:
    """Spend the money on the first `count` sites by merit, and cut `amounts` to what it buys.

    Give the site at which it runs out, or -1. This is quickselect, so nothing is sorted.
    """
    low, high, last = 0, count, -1
    while low < high:
        middle = (low + high) // 2
        pivot = sites[middle]
        sites[middle] = sites[high - 1]
        split, spent = low, 0.0
        for place in range(low, high - 1):
            site = sites[place]
            # Equals fall on either side by turns, which keeps many ties from being slow.
            if merits[site] > merits[pivot] or (merits[site] == merits[pivot] and place & 1):
                sites[place], sites[split] = sites[split], site
                split += 1
                spent += costs[site] * amounts[site]
        sites[high - 1] = sites[split]
        sites[split] = pivot
        if spent >= money and split > low:
            high = split
            continue
        money -= spent
        low = split + 1
        if costs[pivot] * amounts[pivot] >= money:
            amounts[pivot], last = max(money, 0.0) / costs[pivot], pivot
            break
        money -= costs[pivot] * amounts[pivot]
    for place in range(low, count):
        amounts[sites[place]] = 0.0
    return last


@kernel
def _descend(
    by_site: Lists,
    demand: tuple[Ints, Floats, Floats, Ints],
    rules: tuple[Floats, float, Bools, int],
    spare: Ints,
    best_prices: Floats,
    best_profits: Floats,
    usage: Floats,
    cutoff: float,
    steps: int,
    stride: float,
    patience: int,
) -> tuple[float, float, float, float]:
    start, points = by_site
    live, weights, margins, counts = demand
    costs, money, unopened, missing = rules
    size = len(spare)
    scores, merits, ones = np.zeros(size), np.zeros(size), np.zeros(size)
    kept, bought, profits = np.zeros(size), np.zeros(size), np.zeros(size)
    prices, slope, heading = np.zeros(len(weights)), np.zeros(len(weights)), np.zeros(len(weights))
    free, queue, free_count = np.empty(size, np.int64), np.empty(size, np.int64), 0
    for site in range(size):
        if spare[site] > 0:
            free[free_count], ones[site] = site, 1.0
            free_count += 1
    for point in live:
        prices[point] = best_prices[point]
    best, best_rate, rate, stalled, work = np.inf, 0.0, 0.0, 0, 0.0

    for step in range(steps):
        # First the existing sites that must stay open, then the rest of the budget.
        count, left = 0, money
        for place in range(free_count):
            site = free[place]
            score = 0.0
            for entry in range(start[site], start[site + 1]):
                score += prices[points[entry]]
            scores[site] = score
            work += 10.0 + (start[site + 1] - start[site])
            if missing > 0 and unopened[site]:
                queue[count], merits[site], kept[site] = site, score - rate * costs[site], 1.0
                count += 1
        weakest = _buy(queue, count, merits, ones, kept, 1.0 * missing)
        count = 0
        for place in range(free_count):
            site = free[place]
            left -= kept[site] * costs[site]
            bought[site] = spare[site] - kept[site]
            if costs[site] > 0 and bought[site] > 0:
                queue[count], merits[site] = site, scores[site] / costs[site]
                count += 1
        last = _buy(queue, count, merits, costs, bought, left)

        # The dual of that purchase. It is a true bound at any rate and bonus of zero or more.
        rate = merits[last] if last >= 0 else 0.0
        bonus = max(0.0, rate * costs[weakest] - scores[weakest]) if weakest >= 0 else 0.0
        bound = rate * money - bonus * missing
        for place in range(free_count):
            site = free[place]
            profit = scores[site] - rate * costs[site]
            profits[site] = profit + bonus * unopened[site]
            bound += max(0.0, profits[site]) + (spare[site] - 1) * max(0.0, profit)
            amount = kept[site] + bought[site]
            usage[site] += (amount - usage[site]) * max(0.03, 1 / (step + 1))
            if amount > 0:
                for entry in range(start[site], start[site + 1]):
                    slope[points[entry]] += amount
        length = 0.0
        for point in live:
            level, weight, price = counts[point], weights[point], prices[point]
            dearest, excess = weight * margins[level], slope[point]
            while level + 1 < len(margins) and weight * margins[level] >= price:
                bound += weight * margins[level] - price
                excess -= 1
                level += 1
            way = excess + _MOMENTUM * heading[point]
            if (way > 0 and price <= 0) or (way < 0 and price >= dearest):
                way = 0.0
            slope[point], heading[point] = 0.0, way
            length += dearest * way * way
        work += 8.0 * len(live)

        stalled += 1
        if bound < best:
            best, best_rate, stalled = bound, rate, 0
            for point in live:
                best_prices[point] = prices[point]
            for place in range(free_count):
                best_profits[free[place]] = profits[free[place]]
        elif stalled >= patience:
            stride, stalled = 0.7 * stride, 0
        if best <= cutoff or length == 0:
            break
        # Aiming a little below the cutoff reaches it in a finite number of steps.
        pace = stride * (bound - cutoff + 1e-5 * abs(cutoff)) / length
        for point in live:
            dearest = weights[point] * margins[counts[point]]
            prices[point] = min(max(prices[point] - pace * dearest * heading[point], 0.0), dearest)
        count = 0
        for place in range(free_count):
            site = free[place]
            if bound + profits[site] <= cutoff:
                spare[site], usage[site] = 0, 0.0
            else:
                free[count] = site
                count += 1
        free_count = count
    return best, best_rate, stride, work
