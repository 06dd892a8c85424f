// Twenty Trotter steps of an Ising ring in a tilted field, which has no exact solution.
OPENQASM 3.0;
include "stdgates.inc";

const int n = 16;
qubit[n] q;
bit[n] c;

gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }

for int step in [1:20] {
  for int i in [0:2:n - 1] { zz(0.4) q[i], q[i + 1]; }
  for int i in [1:2:n - 1] { zz(0.4) q[i], q[(i + 1) % n]; }
  rz(0.32) q;
  rx(0.36) q;
}
c = measure q;
