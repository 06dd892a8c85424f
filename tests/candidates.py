"""Every candidate for a circuit, not only the one that wins."""

from math import inf

from qiskit_qso.compiler.compilation import Outcome, compiled_from, read_original
from qiskit_qso.compiler.lowering import lower
from qiskit_qso.compiler.options import read_options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.compiler.worklist import Worklist, settled


def every_candidate(circuit, observables=None, **options):
    """The candidates under some options of `compress`, and their context."""
    program = read_program(circuit, read_original(circuit, observables, None).observables)
    options = read_options(**options)
    context = options.context_for(program)
    worklist = Worklist(options.passes, context, lambda _: inf, [])
    return worklist.run(settled(Candidate.of(program))), context


def every_result(circuit, observables=None):
    return results_of(None, circuit, observables)


def results_of(method, circuit, observables=None, **options):
    """The circuit of each candidate that a pass had a part in."""
    original = read_original(circuit, observables, None)
    candidates, context = every_candidate(circuit, observables, **options)
    chosen = (lower(each, context) for each in candidates if method in (None, *each.methods))
    return [compiled_from(Outcome(each, (), 0), original, read_options()) for each in chosen]


def candidates_of(run, circuit, observables=None, **options):
    """The results of one pass, on the circuit as it is written."""
    original, options = read_original(circuit, observables, None), read_options(**options)
    program = read_program(circuit, original.observables, barriers=options.keep_barriers)
    start = settled(Candidate.of(program))
    context = options.context_for(program)
    lowered = (lower(start.then(each), context) for each in run(start.program, context))
    return [compiled_from(Outcome(each, (), 0), original, options) for each in lowered]
