// Grover's search for 10110 among the 32 values of five qubits: four iterations, then measure.
OPENQASM 2.0;
include "qelib1.inc";

gate flip_all_ones a, b, c, d, e { h e; c4x a, b, c, d, e; h e; }
gate oracle a, b, c, d, e { x a; x d; flip_all_ones a, b, c, d, e; x a; x d; }
gate from_uniform a { h a; x a; }
gate to_uniform a { x a; h a; }
gate reflect a, b, c, d, e {
  from_uniform a; from_uniform b; from_uniform c; from_uniform d; from_uniform e;
  flip_all_ones a, b, c, d, e;
  to_uniform a; to_uniform b; to_uniform c; to_uniform d; to_uniform e;
}
gate iterate a, b, c, d, e { oracle a, b, c, d, e; reflect a, b, c, d, e; }

qreg q[5];
creg found[5];

h q;
iterate q[0], q[1], q[2], q[3], q[4];
iterate q[0], q[1], q[2], q[3], q[4];
iterate q[0], q[1], q[2], q[3], q[4];
iterate q[0], q[1], q[2], q[3], q[4];
measure q -> found;
