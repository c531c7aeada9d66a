// Qubit 0 is a thermal qubit in a tilted field, with eigenvalues 0.8 and 0.2. Qubit 1 purifies it.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
ry(0.9272952180016122) q[0];  // cos^2 of half this angle is 0.8
cx q[0], q[1];
u3(pi/3, pi/5, 0) q[0];
