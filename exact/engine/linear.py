"""The linear equations of a chain, each solved by the method that suits it.

A chain that never returns is solved in one pass. A large chain of several dimensions mixes
quickly, which suits a Krylov method. A slowly mixing one is long and thin, which suits a
factorisation. What is neither is iterated for as long as the size limit allows.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from exact.engine.convergence import Convergence
from exact.engine.factorising import SMALL, Factors, factorise
from exact.limits import TooSlowError
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import NO_ALLOCATION, compiled

RESIDUAL = 1e-13
"""Linear systems are solved until the residual is this share of the solution."""

RESTART = 300
"""The most steps of the Krylov method before it starts afresh from its true residual."""


class Equations:
    """`identity - moves`, where `moves` holds discounted probabilities and leaks mass.

    Both solutions raise `TooSlowError` if no method would finish within the size limit.
    """

    def __init__(self, moves: sparse.csr_array) -> None:
        self.moves = moves

    def visits(self, entry: Floats, guess: Floats | None = None) -> Floats:
        """Solve `visits = entry + visits @ moves`.

        A `guess` with the right total spares the iteration its slowest part under a weak discount.
        """
        return np.maximum(self._solve(entry, entry if guess is None else guess, False), 0.0)

    def values(self, rewards: Floats) -> Floats:
        """Solve `values = rewards + moves @ values`."""
        return self._solve(rewards, rewards, True)

    @cached_property
    def order(self) -> Ints | None:
        """The states, each before all that it leads to; None if the chain can return to one."""
        count = self.moves.shape[0]
        if _leads_only_onwards(self.moves):  # as under a clock that ticks at every step
            return np.arange(count)
        waiting, order = np.zeros(count, dtype=np.int32), np.empty(count, dtype=np.int64)
        found = _topological_order(self.moves.indptr, self.moves.indices, waiting, order)
        return order if found == count else None

    @cached_property
    def _factors(self) -> Factors | None:
        return factorise(self.moves)

    def _solve(self, source: Floats, guess: Floats, backwards: bool) -> Floats:
        moves = self.moves
        if self.order is not None:
            x = source.copy()
            _substitute(moves.indptr, moves.indices, moves.data, self.order, x, backwards)
            return x
        iteration = Iteration(moves, source, guess, backwards)
        if suits_krylov(moves) and not vars(self).get("_factors") and iteration.krylov(3):
            return iteration.best
        if self._factors is not None:
            return self._factors.solve(source, backwards)
        if not iteration.krylov(10**9):
            iteration.plain()
        return iteration.best


def suits_krylov(moves: sparse.csr_array) -> bool:
    """Whether a chain is large enough, and branches enough, to iterate before factorising."""
    return moves.shape[0] > SMALL and moves.nnz > 3 * moves.shape[0]


class Iteration:
    """Improves `best` towards `x = source + x @ moves`, or `source + moves @ x` if `backwards`."""

    def __init__(
        self, moves: sparse.csr_array, source: Floats | float, guess: Floats, backwards: bool
    ) -> None:
        self.best, self._source = guess, source
        self._matrix = moves if backwards else moves.T
        self._work = 2 * moves.nnz + 8 * len(guess)
        # Visits matter in sum, while every state's value matters, however rare the state is.
        self._norm: Callable[[Floats], float] = _largest if backwards else _total
        self._share = RESIDUAL / 10 if backwards else RESIDUAL

    def krylov(self, restarts: int) -> bool:
        """Run BiCGSTAB while it gains, and say whether it solved the equations."""
        residual = self._residual(self.best)
        with Convergence("Evaluating", 2 * self._work) as watch, np.errstate(all="ignore"):
            for _ in range(restarts):
                error = self._norm(residual)
                if error <= self._goal(self.best):
                    break
                try:
                    better = self._bicgstab(self.best.copy(), residual, watch)
                except TooSlowError:  # it may only have stalled, and another method may not
                    return False
                residual = self._residual(better)
                if not self._norm(residual) < error:
                    return False
                self.best = better
        return self._norm(residual) <= self._goal(self.best)

    def plain(self) -> None:
        """Repeat the equation itself, which is slow and sure. Damping suits a periodic chain."""
        with Convergence("Evaluating the policy", self._work) as watch:
            while True:
                residual = self._residual(self.best)
                if watch.reached(self._norm(residual), self._goal(self.best)):
                    return
                self.best = self.best + 0.9 * residual

    def _residual(self, x: Floats) -> Floats:
        return self._source - self._apply(x)

    def _apply(self, x: Floats) -> Floats:
        moved = self._matrix @ x
        return np.subtract(x, moved, out=moved)

    def _goal(self, x: Floats) -> float:
        return self._share * self._norm(x)

    def _bicgstab(self, x: Floats, residual: Floats, watch: Convergence) -> Floats:
        """Van der Vorst's method. SciPy's does not report its residual, which the bar needs."""
        shadow = np.random.default_rng(0).standard_normal(len(x))
        direction, overlap = residual.copy(), shadow @ residual
        floor = 1e-14 * self._norm(residual)  # below this the residual is no longer the true one
        for _ in range(RESTART):
            moved = self._apply(direction)
            length = overlap / (shadow @ moved)
            if not np.isfinite(length):
                break
            x += length * direction
            residual -= length * moved
            again = self._apply(residual)
            weight = (again @ residual) / (again @ again)
            if not np.isfinite(weight):
                break
            x += weight * residual
            residual -= weight * again
            if watch.reached(self._norm(residual), max(self._goal(x) / 2, floor)):
                break
            before, overlap = overlap, shadow @ residual
            direction -= weight * moved
            direction *= overlap / before * length / weight
            direction += residual
        return x


def _leads_only_onwards(moves: sparse.csr_array) -> bool:
    """Whether each state leads only to states with higher numbers."""
    rows = np.flatnonzero(np.diff(moves.indptr))
    return bool((np.minimum.reduceat(moves.indices[: moves.nnz], moves.indptr[rows]) > rows).all())


def _total(x: Floats) -> float:
    return float(np.abs(x).sum())


def _largest(x: Floats) -> float:
    return float(np.abs(x).max())


@compiled(**NO_ALLOCATION)
def _topological_order(starts: Ints, targets: Ints, waiting: Ints, order: Ints) -> int:
    """Kahn's algorithm. It counts the states put in `order`: all but those on or after a cycle."""
    for target in targets:
        waiting[target] += 1
    done = found = 0
    for state in range(len(waiting)):
        if waiting[state] == 0:
            order[found] = state
            found += 1
    while done < found:
        for k in range(starts[order[done]], starts[order[done] + 1]):
            waiting[targets[k]] -= 1
            if waiting[targets[k]] == 0:
                order[found] = targets[k]
                found += 1
        done += 1
    return found


@compiled(**NO_ALLOCATION)
def _substitute(
    starts: Ints, targets: Ints, weights: Floats, order: Ints, x: Floats, backwards: bool
) -> None:
    """Turn `x` from the source into the solution."""
    for place in range(len(order)):
        state = order[len(order) - 1 - place if backwards else place]
        for k in range(starts[state], starts[state + 1]):
            if backwards:
                x[state] += weights[k] * x[targets[k]]
            else:
                x[targets[k]] += weights[k] * x[state]
