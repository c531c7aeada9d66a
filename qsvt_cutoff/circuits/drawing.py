"""Readable drawings: steps and preparations as boxes, and long circuits cut in the middle."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate

from qsvt_cutoff.circuits.amplified import AmplifiedLayout
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.blocks import build, part_of
from qsvt_cutoff.circuits.export import without_branches
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.circuits.gadgets import GADGETS, DmeGadget, Gadget
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Amplified, Instance, RepeatedFilter
from qsvt_cutoff.states import Preparation, State

# These keep a drawing to about a page: steps drawn one by one, operations, and text columns.
_MOST_STEPS, _MOST_OPERATIONS, _COLUMNS = 4, 160, 100
# Matplotlib's drawer counts columns in gate widths.
_PICTURE_COLUMNS = 36
_COLOURS = {"prepare": "#a7f0ba", "step": "#bae6ff", "phase": "#ffd6e8", "gap": "#e0e0e0"}
_STEP_NAMES = {"dme": "DME({:.3g})", "walk": "walk", "evolution": "exp(-{:.3g}iH)"}


def boxed(instance: Instance[Any], inputs: StateAndGenerator) -> QuantumCircuit:
    """Return the circuit with one box for each preparation, step and phase. It is for drawing only.

    In a long circuit a box "k x DME" stands for k steps in a row, each on a new copy.
    """
    if instance.probe.kind == "filter":
        return _boxed_filter(instance.probe, inputs)
    if instance.probe.kind == "amplified":
        return _boxed_amplified(instance.probe, inputs)
    if not part_of(instance.probe):  # it has no steps to put in boxes
        return build(instance, inputs)
    fold = instance.steps > _MOST_STEPS
    runs = [repeats for call in instance.schedule for _, repeats in call]
    if fold:
        schedule = tuple(tuple((size, 1) for size, _ in call) for call in instance.schedule)
        instance = replace(instance, schedule=schedule)
    name = instance.probe.gadget
    states = [_BoxedState(inputs.state, "rho")]
    if isinstance(inputs.generator, State):
        states.append(_BoxedState(inputs.generator, "sigma"))
    gadget = _BoxedGadget(GADGETS[name](inputs), _STEP_NAMES[name])
    circuit = assemble(instance, StateAndGenerator(*cast(list[State], states)), gadget=gadget)
    steps = [index for index, gate in enumerate(circuit.data) if gate.name == "step"]
    for index, repeats in zip(steps, runs, strict=True) if fold else ():
        if repeats > 1:
            gate = circuit.data[index]
            box = Gate("step", len(gate.qubits), [], f"{repeats} x {gate.label}")
            circuit.data[index] = gate.replace(operation=box)
    return circuit


def _boxed_filter(probe: RepeatedFilter, inputs: StateAndGenerator) -> QuantumCircuit:
    counts = [signal.steps for signal in probe.passes]
    if probe.most_copies - 1 > _MOST_STEPS:
        probe = replace(probe, passes=tuple(replace(signal, steps=1) for signal in probe.passes))
    else:
        counts = [1] * len(counts)
    gadget = _BoxedGadget(GADGETS["dme"](inputs), _STEP_NAMES["dme"], counts)
    state = cast(State, _BoxedState(inputs.state, "rho"))
    return assemble_filter(probe, StateAndGenerator(state), gadget=cast(DmeGadget, gadget))


def _boxed_amplified(probe: Amplified, inputs: StateAndGenerator) -> QuantumCircuit:
    layout = AmplifiedLayout(inputs, probe.gadget)
    circuit, step = layout.blank(probe.order), _STEP_NAMES[probe.gadget]
    boxes = {
        "state": ("prepare", "rho"),
        "copy": ("prepare", "sigma" if inputs.generator else "rho"),
        "step": ("step", step),
        "evolution": ("step", "exp(-{:.3g}iHX)"),
    }
    for kind, qubits, angle, inverted in layout.once(probe.circuit):
        if kind in ("h", "rz"):
            circuit.compose(layout.gates(kind, angle, inverted), qubits, inplace=True)
        else:
            name, label = boxes.get(kind, ("phase", "phase({:.3g})"))
            circuit.append(
                Gate(name, len(qubits), [], label.format(angle) + "†" * inverted), qubits
            )
    if steps := probe.order // 2:
        circuit.z(0)
        for label, width in (
            ("A†", layout.width),
            ("reflect", circuit.num_qubits),
            ("A", layout.width),
        ):
            circuit.append(Gate("step", width, [], f"  {label} "), range(width))
    if steps > 1:
        more = Gate("gap", circuit.num_qubits, [], f"  {steps - 1} x Grover step ")
        circuit.append(more, circuit.qubits)
    circuit.add_register(ClassicalRegister(1, "outcome"))
    circuit.measure(0, 0)
    return circuit


def drawing(circuit: QuantumCircuit, suffix: str) -> bytes:
    """Return the content of a ".txt", ".png" or ".svg" file."""
    circuit = _shortened(circuit)
    if suffix == ".txt":
        text = circuit.draw("text", fold=_COLUMNS, idle_wires=False)
        return "".join(line.rstrip() + "\n" for line in text.lines()).encode()
    from matplotlib import pyplot, rc_context

    gates = without_branches(circuit).data
    colours = {gate.label: _COLOURS[gate.name] for gate in gates if gate.name in _COLOURS}
    style = {"name": "iqp", "displaycolor": {label: (c, "black") for label, c in colours.items()}}
    figure = circuit.draw("mpl", fold=_PICTURE_COLUMNS, idle_wires=False, style=style)
    stream = io.BytesIO()
    with rc_context({"svg.hashsalt": circuit.name}):  # with no date either, the bytes repeat
        figure.savefig(stream, format=suffix[1:], bbox_inches="tight", metadata={"Date": None})
    pyplot.close(figure)
    return stream.getvalue()


def _shortened(circuit: QuantumCircuit) -> QuantumCircuit:
    """Put one box in place of the middle of a long circuit."""
    straight = without_branches(circuit)
    # The resets of a register share one column, however wide it is.
    counted = [index for index, gate in enumerate(straight.data) if gate.name != "reset"]
    if len(counted) <= _MOST_OPERATIONS:
        return circuit
    circuit = straight
    # The start shows the pattern, and the end only the read-out.
    head, tail = counted[_MOST_OPERATIONS // 2], len(circuit) - counted[-_MOST_OPERATIONS // 8]
    short, middle = circuit.copy_empty_like(), circuit.data[head:-tail]
    touched = {qubit for gate in middle for qubit in gate.qubits}
    for gate in circuit.data[:head]:
        short.append(gate)
    box = Gate("gap", len(touched), [], f"... {len(middle)} more ...")
    short.append(box, [qubit for qubit in circuit.qubits if qubit in touched])
    for gate in circuit.data[-tail:]:
        short.append(gate)
    return short


def _box(name: str, width: int, label: str, used: int | None = None) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    circuit.append(Gate(name, used or width, [], label), range(used or width))
    return circuit


@dataclass(frozen=True)
class _BoxedState:
    """As much of a `State` as `assemble` reads."""

    state: State
    label: str

    @property
    def num_qubits(self) -> int:
        return self.state.num_qubits

    def preparation(self) -> Preparation:
        width = self.state.preparation().circuit.num_qubits
        return Preparation(_box("prepare", width, self.label), self.num_qubits)


class _BoxedGadget(Gadget):
    def __init__(self, gadget: Gadget, label: str, repeats: Sequence[int] = ()) -> None:
        self._repeats = iter(repeats)  # of each pass of a filter
        self.signal, self.system, self.spare = gadget.signal, gadget.system, gadget.spare
        self.takes_copies, self._label = gadget.takes_copies, label

    def step(self, size: float, *, last: bool = False) -> QuantumCircuit:
        return _box("step", self.width, self._label.format(size))

    def filter_step(self, size: float) -> QuantumCircuit:
        repeats, label = next(self._repeats), self._label.format(size)
        label = f"{repeats} x {label}" if repeats > 1 else label
        # In a box of odd height, the label would run into the middle wire's number.
        return _box("step", self.width - 1, f"  {label} ")

    def phase(self, angle: float) -> QuantumCircuit:
        used = 1 + self.signal if self.signal else self.width
        return _box("phase", self.width, f"phase({angle:.3g})", used)

    def offset(self, angle: float) -> QuantumCircuit:
        return _box("phase", self.width, f"offset({angle:.3g})", 2)
