"""Run a circuit on a matrix product state, and take the state of some of its wires."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.programs.subsystems import ROUNDING, split
from qsvt_cutoff.states.simulation.mps import MatrixProductState, TruncationBudget
from qsvt_cutoff.states.simulation.ordering import IndependentPart
from qsvt_cutoff.states.spectrum import Spectrum, factor_spectrum

# So few neighbours are joined into one tensor where they stand.
FEW = 4
# tr ρ³ takes bond⁶ numbers. A spectrum is flat if its relative variance is below the rounding.
_MOMENT_BOND, _FLAT = 6, 1e-10


def evolve(part: IndependentPart, budget: TruncationBudget) -> MatrixProductState:
    """Return the state that the part prepares, with its wires in their order.

    A wire that has left its place for a gate does all the gates that it can before it goes back. So
    a row of a QFT, or a fan of CX gates, costs one trip along the chain.
    """
    state, blocks = MatrixProductState.zero(part.wires, budget), part.blocks
    home = {wire: place for place, wire in enumerate(part.wires)}
    queues: dict[int, deque[int]] = defaultdict(deque)
    for index, block in enumerate(blocks):
        for wire in block.wires:
            queues[wire].append(index)

    def next_ready(wire: int) -> int:
        """The wire's next block if nothing else must come first, and otherwise one past the end."""
        index = queues[wire][0] if queues[wire] else len(blocks)
        ready = index < len(blocks) and all(queues[w][0] == index for w in blocks[index].wires)
        return index if ready else len(blocks)

    done = [False] * len(blocks)
    for index in range(len(blocks)):
        away: int | None = None
        while index < len(blocks) and not done[index]:
            wires, matrix, _ = blocks[index]
            done[index] = True
            for wire in wires:
                queues[wire].popleft()
            if len(wires) == 2:
                mover = min(wires, key=next_ready) if away is None else away
                there = state.wires.index(wires[wires[0] == mover])
                state.move(mover, there + (1 if state.wires.index(mover) > there else -1))
                away = None if state.wires[home[mover]] == mover else mover
            moved = _gather(state, wires) if len(wires) > 2 else []
            state.apply(wires, matrix)
            for wire, place in reversed(moved):
                state.move(wire, place)
            if away is not None:
                index = next_ready(away)
        if away is not None:
            state.move(away, home[away])
    return state


def spectra(state: MatrixProductState, system: set[int]) -> Iterator[Spectrum]:
    """Yield spectra whose product is that of the wires `system`."""
    for factor in state.factors():
        inside = np.isin(factor.wires, list(system))
        side = inside if 2 * inside.sum() <= len(inside) else ~inside  # Both have one spectrum.
        wires = [wire for wire, chosen in zip(factor.wires, side, strict=True) if chosen]
        if not wires:
            continue
        if len(wires) <= FEW:
            yield factor_spectrum(_factor(factor, wires))
        elif np.count_nonzero(np.diff(side)) > 2 and (flat := _flat_spectrum(factor, side)):
            yield flat
        else:
            values = factor.schmidt_values(_to_one_end(factor, wires))
            yield Spectrum.of(values**2, floor=ROUNDING)


def density_matrix(state: MatrixProductState, system: Sequence[int]) -> Complexes:
    """Return the state of the wires `system`, with the first one least significant."""
    if len(system) > FEW:
        _to_one_end(state, system)
    factor = _factor(state, system)
    return factor @ factor.conj().T


def _gather(state: MatrixProductState, wires: Sequence[int]) -> list[tuple[int, int]]:
    """Close the wires up on the middle one, and return each with the place that it left."""
    places = sorted(map(state.wires.index, wires))
    middle, moved = len(places) // 2, []
    for rank in sorted(range(len(places)), key=lambda rank: abs(rank - middle)):
        moved.append((state.wires[places[rank]], places[rank]))
        state.move(moved[-1][0], places[middle] + rank - middle)
    return moved


def _to_one_end(state: MatrixProductState, wires: Sequence[int]) -> int:
    """Move the wires to the nearer end, and return the number of sites left of the cut."""
    chosen, count = sorted(wires, key=state.wires.index), len(state.wires)
    leftward = np.mean([state.wires.index(wire) for wire in chosen]) < count / 2
    for rank, wire in enumerate(chosen if leftward else chosen[::-1]):
        state.move(wire, rank if leftward else count - 1 - rank)
    return len(chosen) if leftward else count - len(chosen)


def _factor(state: MatrixProductState, system: Sequence[int]) -> Complexes:
    """Return a factor A of the state ρ = AA† of `system`."""
    _gather(state, system)
    places = [state.wires.index(wire) for wire in system]
    tensor = state.joined(min(places), len(places)).swapaxes(0, 1)
    return split(tensor.reshape(len(tensor), -1), [max(places) - place for place in places])


def _flat_spectrum(state: MatrixProductState, side: np.ndarray) -> Spectrum | None:
    """Return the spectrum of scattered sites if it is flat, as for an adder's register.

    Its rank may be too high to bring the sites together. It is flat just if tr ρ³ = (tr ρ²)².
    """
    if max(len(site) for site in state.sites) > _MOMENT_BOND:
        return None
    second, third = (_log_moment(state, side, order) for order in (2, 3))
    if abs(third - 2 * second) > _FLAT:
        return None
    rank = float(round(math.exp(-second)))
    return Spectrum.of([1 / rank], [rank])


def _log_moment(state: MatrixProductState, side: np.ndarray, order: int) -> float:
    """Return log tr ρᵏ: k kets against k bras, with the bras shifted by one on the chosen sites."""
    edge, total = np.ones((1,) * 2 * order, dtype=complex), 0.0
    for site, chosen in zip(state.sites, side, strict=True):
        pair = np.einsum("asb,csd->acbd", site, site.conj())
        for copy in range(order):
            axes = (copy, order + (copy + int(chosen)) % order)
            edge = np.moveaxis(np.tensordot(edge, pair, (axes, (0, 1))), (-2, -1), axes)
        size = float(np.linalg.norm(edge))
        edge, total = edge / size, total + math.log(size)
    return total
