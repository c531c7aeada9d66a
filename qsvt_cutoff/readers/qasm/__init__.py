"""OpenQASM 2 and 3, as Qiskit, Cirq, Braket and Quantinuum write them."""
