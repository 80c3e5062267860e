"""Clusters side by side, each in a process of its own."""

import multiprocessing
from multiprocessing.connection import wait

from tests.faults.runs import Outcome, run_cluster


def _work(results, *arguments):
    results.send(run_cluster(*arguments))


def outcomes(folder, parts, broken, parallel):
    """Yield each cluster's number and outcome as it ends. If this is left early, the rest stop their servers."""
    context, waiting, running = multiprocessing.get_context("spawn"), list(parts.items()), {}
    try:
        while waiting or running:
            while waiting and len(running) < parallel:
                (number, steps), (ours, theirs) = waiting.pop(0), context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(theirs, folder / f"cluster-{number}", steps, broken))
                process.start()
                theirs.close()
                running[ours] = number, process
            for ours in wait(running):
                try:
                    outcome = ours.recv()
                except EOFError:
                    outcome = Outcome(failures=[("run", "its process ended with no outcome")])
                number, process = running.pop(ours)
                process.join()
                yield number, outcome
    finally:
        for _, process in running.values():
            process.terminate()
        for _, process in running.values():
            process.join()
