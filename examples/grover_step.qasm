// One iteration of Grover's search for 10110 among the 32 values of five qubits.
OPENQASM 2.0;
include "qelib1.inc";

gate flip_all_ones a, b, c, d, e { h e; c4x a, b, c, d, e; h e; }

qreg q[5];

// The oracle.
x q[0];
x q[3];
flip_all_ones q[0], q[1], q[2], q[3], q[4];
x q[0];
x q[3];

// The reflection about the uniform state.
h q;
x q;
flip_all_ones q[0], q[1], q[2], q[3], q[4];
x q;
h q;
