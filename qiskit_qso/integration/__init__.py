"""The compiler inside Qiskit: the transpiler pass, its plugin, and the primitives."""
