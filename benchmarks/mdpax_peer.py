"""A perishable instance in MDPax. This is a script, for an interpreter that need not have ours.

Its one argument is JSON: the name of a solver, and the keywords of the problem.
"""

import json
import resource
import sys
import time

DISCOUNT = 0.99

ACCURACY = 1e-4
"""What MDPax is asked for. Our solver goes on to about 1e-7."""


def solve(method: str, keywords: dict[str, object]) -> dict[str, float]:
    """Its times and its value from empty shelves. Two untimed sweeps do the compiling."""
    import jax
    from mdpax import solvers
    from mdpax.problems import DeMoorSingleProductPerishable

    jax.config.update("jax_enable_x64", True)
    problem = DeMoorSingleProductPerishable(**keywords)
    options = {"problem": problem, "gamma": DISCOUNT, "epsilon": ACCURACY, "verbose": 0}
    solver = getattr(solvers, method)(**options)
    first = solver.values, solver.policy
    solver.solve(max_iterations=2)
    solver.values, solver.policy = first
    solver.iteration = 0

    wall, cpu = time.perf_counter(), time.process_time()
    solver.solve().policy.block_until_ready()
    times = {"seconds": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    rounds = solver.iteration

    # It stops once the values change evenly, so one more sweep gives the rest of their sum.
    sweeper = solvers.ValueIteration(**options)
    sweeper.values = solver.values
    change = sweeper.solve(max_iterations=1).values - solver.values
    value = solver.values[0] + change.mean() / (1 - DISCOUNT)
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return times | {"value": float(value), "rounds": rounds, "bytes": memory}


if __name__ == "__main__":
    print(json.dumps(solve(*json.loads(sys.argv[1]))))
