"""The operations of a circuit that can affect its result."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

T = TypeVar("T")


def light_cone(
    ops: Sequence[T],
    wires: Callable[[T], Collection[int]],
    essential: Callable[[T], bool],
    *,
    changed: Callable[[T], Collection[int]] | None = None,
    resets: Callable[[T], bool] | None = None,
) -> list[T]:
    """Return the essential operations, and each earlier one that could affect them, in order.

    Args:
        ops: The operations, of any type.
        wires: The wires on which an operation acts.
        essential: Whether the result depends directly on an operation, as on a measurement.
        changed: The wires on which an operation is not diagonal, by default all of them.
            Operations commute if both are diagonal on every wire that they share.
        resets: Whether an operation erases the past of its wires.
    """
    kept, in_use, not_diagonal = [], set[int](), set[int]()
    for op in reversed(ops):
        support, moved = wires(op), (changed or wires)(op)
        if essential(op) or not (in_use.isdisjoint(moved) and not_diagonal.isdisjoint(support)):
            kept.append(op)
            if resets and resets(op):
                in_use.difference_update(support)
                not_diagonal.difference_update(support)
            else:
                in_use.update(support)
                not_diagonal.update(moved)
    return kept[::-1]
