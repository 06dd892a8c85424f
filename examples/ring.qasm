// One QAOA layer on a ring of 24 nodes.
OPENQASM 3.0;
include "stdgates.inc";
qubit[24] q;
h q;
for int i in [0:23] {
  cx q[i], q[(i + 1) % 24];
  rz(0.8) q[(i + 1) % 24];
  cx q[i], q[(i + 1) % 24];
}
rx(-0.8) q;
