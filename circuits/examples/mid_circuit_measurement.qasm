// A biased coin, measured, decides whether qubit 1 is |0> or |+>.
// Both qubits together have eigenvalues 0.75 and 0.25.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
creg coin[1];
ry(pi/3) q[0];
measure q[0] -> coin[0];
if (coin == 1) h q[1];
