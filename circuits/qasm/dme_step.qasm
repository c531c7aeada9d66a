OPENQASM 3.0;
include "stdgates.inc";
gate rccx _gate_q_0, _gate_q_1, _gate_q_2 {
  h _gate_q_2;
  t _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  tdg _gate_q_2;
  h _gate_q_2;
}
qubit[1] hadamard;
qubit[1] signal;
qubit[1] system;
qubit[1] copy;
h signal[0];
cx system[0], copy[0];
h system[0];
rccx system[0], copy[0], signal[0];
crz(1.0) hadamard[0], signal[0];
rccx system[0], copy[0], signal[0];
h system[0];
cx system[0], copy[0];
h signal[0];
