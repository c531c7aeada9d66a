"""Split a circuit into independent parts, and line up the wires of each so that gates are short."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph

from qsvt_cutoff import limits
from qsvt_cutoff.states.simulation.blocks import MergedCircuit, MergedGate

# Authors number their qubits with care, and choose neighbours. Another order must beat theirs well.
_PREFERENCE = 0.75
# The dense eigenvector for this many wires takes about a second.
_SPECTRAL_WIRES = 2000


class IndependentPart(NamedTuple):
    """Gates that act on `wires` alone. The `cost` sums their strength times their length."""

    blocks: list[MergedGate]
    wires: list[int]
    cost: float


def independent_parts(circuit: MergedCircuit) -> list[IndependentPart]:
    """Return the parts that hold an output, the widest first."""
    wires = sorted(
        {wire for block in circuit.blocks for wire in block.wires}.union(circuit.outputs)
    )
    what = "qubits to simulate, with one for each reset, measurement and bit of noise"
    limits.require(len(wires), limits.WIDE_WIRES, what, "use fewer")
    index = {wire: i for i, wire in enumerate(wires)}
    edges = [
        (index[a], index[b], block.strength + np.finfo(float).eps)
        for block in circuit.blocks
        for a, b in itertools.permutations(block.wires, 2)
    ]
    rows, columns, weights = np.reshape(edges, (-1, 3)).T
    graph = sparse.csr_array((weights, (rows.astype(int), columns.astype(int))), (len(wires),) * 2)
    _, labels = csgraph.connected_components(graph, directed=False)
    grouped: dict[int, list[MergedGate]] = {labels[index[wire]]: [] for wire in circuit.outputs}
    for block in circuit.blocks:
        grouped.get(labels[index[block.wires[0]]], []).append(block)
    parts = []
    for label, blocks in grouped.items():
        members = np.flatnonzero(labels == label)
        order, cost = _line_up(graph[members][:, members])
        parts.append(IndependentPart(blocks, [wires[i] for i in members[order]], cost))
    return sorted(parts, key=lambda part: -len(part.wires))


def _line_up(graph: sparse.csr_array) -> tuple[NDArray, float]:
    """Return the cheapest of the given order and three standard ones, and its cost."""
    count, edges = graph.shape[0], graph.tocoo()

    def cost(order: NDArray) -> float:
        place = np.argsort(order)
        return float(edges.data @ np.abs(place[edges.row] - place[edges.col]))

    given = np.arange(count)
    if count < 3:
        return given, cost(given)
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    orders = [banded, csgraph.depth_first_order(graph, banded[-1], return_predecessors=False)]
    if count <= _SPECTRAL_WIRES:
        laplacian = csgraph.laplacian(graph.toarray())
        orders.append(np.argsort(linalg.eigh(laplacian, subset_by_index=[1, 1])[1][:, 0]))
    best = min(orders, key=cost)
    best = best if cost(best) < _PREFERENCE * cost(given) else given
    return best, cost(best)
