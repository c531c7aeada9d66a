"""Polynomials and their QSP phases, as pure functions on arrays. No Qiskit here."""
