"""Every rewrite of a circuit, not only the one that wins."""

from qiskit_qso.compiler.compilation import compiled_from, read_original
from qiskit_qso.compiler.lowering import lower
from qiskit_qso.compiler.options import Options, read_options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.compiler.pipeline import run_passes


def every_rewrite(circuit, observables=None):
    """The rewrites, and their context."""
    program = read_program(circuit, read_original(circuit, observables, None).observables)
    context = Options().context_for(program)
    return run_passes(Candidate.of(program), context, []), context


def every_result(circuit, observables=None):
    original = read_original(circuit, observables, None)
    rewrites, context = every_rewrite(circuit, observables)
    return [compiled_from(lower(rewrite, context), original) for rewrite in rewrites]


def results_of(method, circuit, observables=None, **options):
    """The circuit of each rewrite that a pass had a part in, under some options of `compress`."""
    original = read_original(circuit, observables, None)
    program = read_program(circuit, original.observables)
    context = read_options(**options).context_for(program)
    chosen = (e for e in run_passes(Candidate.of(program), context, []) if method in e.methods)
    return [compiled_from(lower(rewrite, context), original) for rewrite in chosen]
