"""From a probe and a state's preparation to a `QuantumCircuit`."""
