"""Circuits as plain data: made from Qiskit's, pruned, simulated and turned back."""
