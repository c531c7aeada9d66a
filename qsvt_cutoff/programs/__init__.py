"""A state preparation as plain data, which readers make and states simulate or hand to Qiskit."""
