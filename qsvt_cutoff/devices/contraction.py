"""Contract a tensor network in which each index joins two tensors, or is an output."""

import functools
import heapq
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsvt_cutoff.arrays import Floats

# An index is a number. It has 4 values if it is 0 or more, and is an output of 2 values otherwise.
Network = tuple[tuple[int, ...], ...]

# One more random search for an order takes about as long as so many multiplications for a tensor.
_SEARCH_COST = 2e4
_MOST_SEARCHED = 20_000  # tensors, in all searches together: about a second


class Order(NamedTuple):
    """The pairs to contract, each result taking the next number, and what that takes."""

    multiplications: float
    largest: float
    pairs: tuple[tuple[int, int], ...]


@functools.lru_cache(maxsize=64)
def find_order(network: Network) -> Order:
    """Return the best of the order in time and of some random greedy ones (arXiv 2002.01935)."""
    count, rng = len(network), random.Random(0)
    best = _priced(network, [(count + i - 2 if i > 1 else 0, i) for i in range(1, count)])
    searched = count
    while searched < min(best.multiplications / _SEARCH_COST, _MOST_SEARCHED):
        best, searched = min(best, _priced(network, _greedy(network, rng))), searched + count
    return best


def contract(network: Network, tensors: Sequence[Floats]) -> Floats:
    """Return the contraction, with the outputs as axes in rising order of their numbers."""
    held = dict(enumerate(zip(network, tensors, strict=True)))
    for number, (first, second) in enumerate(find_order(network).pairs, len(network)):
        (ours, a), (theirs, b) = held.pop(first), held.pop(second)
        shared = [index for index in ours if index in theirs]
        axes = [ours.index(i) for i in shared], [theirs.index(i) for i in shared]
        held[number] = tuple(i for i in ours + theirs if i not in shared), np.tensordot(a, b, axes)
    ((indices, result),) = held.values()
    return result.transpose(np.argsort(indices))


def _masks(network: Network) -> list[int]:
    """Give each tensor one bit for each factor 2 of its size."""
    shift = -min(index for indices in network for index in indices)
    return [
        sum(1 << (i + shift) if i < 0 else 3 << (2 * i + shift) for i in indices)
        for indices in network
    ]


def _priced(network: Network, pairs: Sequence[tuple[int, int]]) -> Order:
    masks, total = _masks(network), 0
    for first, second in pairs:
        masks.append(masks[first] ^ masks[second])
        # Moving an entry into place costs about as much as 30 multiplications.
        total += 2 ** (masks[first] | masks[second]).bit_count() + 30 * 2 ** masks[-1].bit_count()
    largest = 2 ** max(mask.bit_count() for mask in masks)
    return Order(float(min(total, 1e300)), float(min(largest, 1e300)), tuple(pairs))


def _greedy(network: Network, rng: random.Random) -> list[tuple[int, int]]:
    """Keep joining the neighbours whose result is smallest beside themselves, with some chance."""
    masks, bias, heat = _masks(network), 4 ** rng.uniform(-1, 2), 10 ** rng.uniform(-2, 0)
    near: dict[int, set[int]] = {number: set() for number in range(len(network))}
    heap: list[tuple[float, int, int]] = []

    def offer(first: int, second: int) -> None:
        a, b = masks[first], masks[second]
        size, left, right = (2.0 ** min(mask.bit_count(), 1000) for mask in (a ^ b, a, b))
        growth = size - bias * (left + right)
        score = math.copysign(math.log1p(abs(growth)), growth) + heat * rng.gauss(0, 1)
        heapq.heappush(heap, (score, first, second))
        near[first].add(second)
        near[second].add(first)

    owners: dict[int, int] = {}
    for number, indices in enumerate(network):
        for other in {owners.setdefault(index, number) for index in indices} - {number}:
            offer(other, number)
    pairs = []
    while len(near) > 1:
        first, second = heapq.heappop(heap)[1:] if heap else list(near)[:2]
        if first in near and second in near:
            pairs.append((first, second))
            masks.append(masks[first] ^ masks[second])
            others = (near.pop(first) | near.pop(second)) - {first, second}
            near[len(masks) - 1] = set()
            for other in others:
                near[other] -= {first, second}
                offer(other, len(masks) - 1)
    return pairs
