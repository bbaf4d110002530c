"""The peptide search's refiner: the compiled minimiser, run as tasks that any worker can take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from conformer.energy.minimiser import End, Evaluated, Goal, Minimiser, Verdict
from conformer.engine.evaluator import Evaluator
from conformer.engine.parts import Refinement
from conformer.engine.problem import Candidate, Point
from conformer.engine.sqp import SQP
from conformer.engine.state import State
from conformer.peptide.geometry import Floats
from conformer.search.ledger import Ledger
from conformer.search.problem import TorsionProblem
from conformer.search.settings import Settings

Task = tuple[Floats | Evaluated, Goal | None]
RunTasks = Callable[[list[Task]], list[Any]]

_TOLERANCE, _RECORD_TOLERANCE = 5e-3, 1e-5
_SLIGHT_OVERLAP = 0.2  # More than this is a tangle, which SQP would not undo.
_SQP = SQP(first_step=0.01, tolerance=1e-9)
_SQP_ALLOWANCE = 60


@dataclass(frozen=True)
class Worker:
    """Runs tasks: evaluates a structure unless that was done, and minimises it toward a goal."""

    minimiser: Minimiser

    def __call__(self, tasks: list[Task]) -> list[Evaluated | End]:
        return [self._run(start, goal) for start, goal in tasks]

    def _run(self, start: Floats | Evaluated, goal: Goal | None) -> Evaluated | End:
        if isinstance(start, Evaluated):
            assert goal is not None, "a structure that has been evaluated comes with a goal"
            return self.minimiser.minimise(start, goal)
        if goal is None:
            return self.minimiser.evaluate(start)
        evaluated = self.minimiser.evaluate(start, goal.mode)
        end = self.minimiser.minimise(evaluated, goal._replace(allowance=goal.allowance - 1))
        return end._replace(evaluations=end.evaluations + 1)


@dataclass(frozen=True)
class Refiner:
    """Minimises candidates until they converge, turn out known, or cannot reach their ceiling."""

    problem: TorsionProblem
    run_tasks: RunTasks
    ceilings: Callable[[Sequence[Point], State], list[float]]
    settings: Settings

    def refine(
        self, points: Sequence[Point], allowances: Sequence[int], state: State
    ) -> list[Refinement]:
        ledger = Ledger(state.memory, self.problem.space)
        ledger.prune(self.settings.top or 0)
        known = ledger.known.copy()
        goals = [
            Goal(self.settings.relax, _TOLERANCE, allowance, ceiling, known)
            for allowance, ceiling in zip(allowances, self.ceilings(points, state), strict=True)
        ]
        tasks: list[Task] = [
            (self.problem.evaluated(p), g) for p, g in zip(points, goals, strict=True)
        ]
        ends: list[End] = self.run_tasks(tasks)
        self._sharpen_record(ends, goals, state)
        return [
            self._take_in(
                self.hand_over(end, goal.allowance) if end.overlap else end, point, ledger
            )
            for end, point, goal in zip(ends, points, goals, strict=True)
        ]

    def hand_over(self, end: End, allowance: int) -> End:
        """Let SQP go on, in torsion space, from a minimum where a steric constraint is active."""
        left = min(allowance - end.evaluations, _SQP_ALLOWANCE)
        is_active = end.verdict == Verdict.CONVERGED and end.wall and end.overlap < _SLIGHT_OVERLAP
        if not is_active or left < 2:
            return end
        space, geometry = self.problem.space, end.x.ravel()
        evaluator = Evaluator(self.problem.rigid(), left)
        (start,) = evaluator.evaluate([Candidate(end.angles[space.searched], geometry)])
        point = _SQP.descend(evaluator, start, left).point
        end = end._replace(evaluations=end.evaluations + evaluator.count)
        angles = end.angles.copy()
        angles[space.searched] = point.x
        x = space.structure(point.x, geometry)
        moved = end._replace(x=x, angles=angles, energy=point.f, overlap=0.0)
        return moved if point.feasible and not self.violation(moved) else end

    def violation(self, end: End) -> float:
        conditions = self.problem.conditions
        return end.overlap + conditions.violation(end.x.T) + conditions.wrong_isomers(end.x.T)

    def _sharpen_record(self, ends: list[End], goals: list[Goal], state: State) -> None:
        """Converge the lowest end further if it sets a record, so that its energy is exact."""
        best = state.evaluator.best
        record = best.f if best is not None and best.feasible else math.inf
        lower = [
            k
            for k, end in enumerate(ends)
            if end.verdict == Verdict.CONVERGED and end.energy < record + 0.01
        ]
        for k in sorted(lower, key=lambda k: ends[k].energy):
            left = goals[k].allowance - ends[k].evaluations
            if left > 1 and not self.violation(ends[k]):
                (end,) = self.run_tasks(
                    [(ends[k].x, Goal(self.settings.relax, _RECORD_TOLERANCE, left))]
                )
                spent = ends[k].evaluations + end.evaluations
                ends[k] = (end if end.verdict == Verdict.CONVERGED else ends[k])._replace(
                    evaluations=spent
                )
                return

    def _take_in(self, end: End, start: Point, ledger: Ledger) -> Refinement:
        if end.verdict == Verdict.HOPELESS or not math.isfinite(end.energy):
            return Refinement(start._replace(f=math.inf), end.evaluations, False)
        if end.verdict == Verdict.UNFINISHED:
            point = self.problem.point(end.x, end.angles, end.energy, self.violation(end))
            return Refinement(point, end.evaluations, False)
        row = end.match
        if end.verdict == Verdict.CONVERGED:
            row = ledger.enter(end.energy, end.angles, self.violation(end), end.x)
        ledger.times_found[row] += 1
        return Refinement(ledger.point(row, self.problem), end.evaluations, True)
