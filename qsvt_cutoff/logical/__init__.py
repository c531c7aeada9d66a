"""Circuits in Clifford+T, and what they cost on a fault-tolerant machine (docs/machine.md)."""
