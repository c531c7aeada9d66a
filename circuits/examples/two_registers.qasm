// Two pairs of qubits, entangled across the cut between the registers. Try --qubits left.
OPENQASM 3.0;
include "stdgates.inc";
gate couple(theta) a, b { ry(theta) a; cx a, b; }
qubit[2] left;
qubit[2] right;
bit[4] result;
couple(pi / 3) left[0], right[0];
couple(pi / 4) left[1], right[1];
h left[0];
cx left[0], left[1];
sx right[0];
cz right[0], right[1];
result[0:1] = measure left;
result[2:3] = measure right;
