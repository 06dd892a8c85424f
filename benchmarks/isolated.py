"""Time and memory of one call, in a process of its own so that the peak is its own."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor


def measured(prepare, work, *arguments):
    """The result of work(prepare(*arguments)), its seconds, and the process's peak in GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, prepare, work, arguments).result()


def _measure(prepare, work, arguments):
    subject = prepare(*arguments)
    started = time.perf_counter()
    result = work(subject)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return result, f"{seconds:.1f}", f"{peak:.1f}"
