"""One search: the parts that the settings choose, on the engine's loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conformer.energy.minimiser import Evaluated, Minimiser
from conformer.energy.model import Model
from conformer.engine import loop
from conformer.engine.problem import Candidate
from conformer.engine.ranking import feasibility_rules
from conformer.engine.state import restore, snapshot
from conformer.errors import InputError
from conformer.peptide.geometry import Floats
from conformer.peptide.restraints import Restraints, resolve_restraints
from conformer.search.breeding import NO_PARENT, Breeding
from conformer.search.conditions import Conditions
from conformer.search.history import History
from conformer.search.ledger import Ledger
from conformer.search.methods import gate_name, paper_method, peptide_method
from conformer.search.moves import Moves
from conformer.search.outcome import Outcome, Progress, StopReason
from conformer.search.polish import Draft, Polished, describe, polish
from conformer.search.population import Population
from conformer.search.problem import TorsionProblem
from conformer.search.refinement import Refiner, RunTasks, Task, Worker
from conformer.search.settings import PAPER_EVALUATIONS, Settings
from conformer.search.space import TorsionSpace

# Without a budget the stopping rule ends a run, nearly always long before this.
_EVALUATIONS_PER_VARIABLE = 30_000
_POLISH_SHARE, _RIGID_POLISH_SHARE = 0.08, 0.04
_LEAST_POLISH = 100
_SAME_ENERGY = 0.01


class Search:
    """A search that advances one generation at a time, and can be saved between two.

    Making one checks the restraints and the steric factors. `start` holds structures
    (count, atoms, 3) that join the first generation.

    Attributes
    ----------
    worker
        Runs lists of tasks. It holds the model, can be pickled, and may be shared by threads.
    """

    def __init__(self, model: Model, settings: Settings, start: Floats | None = None) -> None:
        self.model, self.settings = model, settings
        self._as_published = settings.preset == "paper"
        model.sterics.require_attainable()
        restraints = resolve_restraints(model.molecule, settings.fix, settings.distance)
        self._require_searchable(restraints)
        self.space = TorsionSpace(model.molecule, restraints, isomers=not self._as_published)
        self.conditions = Conditions(model, restraints)
        self.worker = Worker(Minimiser(model, self.conditions.springs(), self.space.turning))
        self._run_tasks: RunTasks = self.worker
        self._notices: list[str] = []
        self._seeds = [] if start is None else [self._seed(structure) for structure in start]

        squared = settings.method == "derivative-sign" and not self._as_published
        problem = TorsionProblem(model, self.space, self.conditions, squared)
        self.moves = Moves(self.space, settings.relax)
        breeding = Breeding(self.moves, settings)
        self._population = Population(problem, settings, self.moves.size)
        self.refiner = Refiner(problem, self._spread, breeding.ceilings, settings)
        if self._as_published:
            self._problem = problem.rigid()
            self.method = paper_method(settings, self._problem)
            self.budget = settings.max_evals or PAPER_EVALUATIONS
        else:
            self._problem = problem.walled(self._evaluate)
            self.method = peptide_method(settings, breeding, self._population, self.refiner)
            self.budget = settings.max_evals or _EVALUATIONS_PER_VARIABLE * self.space.box.size
        self.state = loop.start(
            self._problem, self.method, self._search_budget, settings.seed, settings.target
        )

    @property
    def finished(self) -> bool:
        return loop.finished(self.method, self.state)

    def load_kernels(self) -> None:
        """Compile or load the kernels now, and not within the first generation."""
        self.space.structure(np.zeros(self.space.box.size), None)
        self.worker.minimiser.load_kernels()

    def step(self, run_tasks: RunTasks | None = None) -> None:
        """Advance by one generation. `run_tasks` must return what `worker` would."""
        self._run_tasks = run_tasks or self.worker
        try:
            loop.step(self.method, self.state, [] if self.state.generation else self._seeds)
        finally:
            self._run_tasks = self.worker

    def progress(self) -> Progress:
        evaluator = self.state.evaluator
        energy = evaluator.best.f if evaluator.best and evaluator.best.feasible else None
        return Progress(evaluator.count, self.budget, energy, self._tally()[0])

    def snapshot(self) -> dict[str, Any]:
        """The state, as arrays and values that JSON can hold."""
        return snapshot(self.state)

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from a snapshot of a search with the same settings, or with a smaller budget."""
        self.state = restore(self._problem, saved)
        if self.state.evaluator.budget != self._search_budget:
            self.state.evaluator.budget = self._search_budget
            self._population.reopen(self.state)

    def outcome(self) -> Outcome:
        """Converge the lowest minima so far and hand them over. The state stays as it is."""
        state, counters = self.state, self.state.counters
        polished = self._polish()
        trace = np.array(state.evaluator.trace, dtype=np.float64)
        lowest = polished.minima[0]
        reached = (trace[:, 1] <= lowest.energy + _SAME_ENERGY) & (trace[:, 2] == 0)
        if lowest.feasible and not reached.any():
            ready = state.evaluator.count + polished.evaluations_to_first
            trace, reached = np.vstack([trace, [ready, lowest.energy, 0]]), np.append(reached, True)
        starts, finds = self._tally()
        return Outcome(
            minima=polished.minima,
            stop=self._stop_reason(),
            variables=self.space.box.size,
            constraints=self.model.sterics.count + len(self.conditions.spans),
            evaluations=state.evaluator.count + polished.evaluations,
            evaluations_to_best=int(trace[np.argmax(reached) if lowest.feasible else -1, 0]),
            generations=state.generation,
            trace=trace,
            starts=starts,
            independent_finds=finds,
            gate=gate_name(self.settings),
            assessed=counters.assessed,
            refined=counters.refined,
            spared=counters.spared,
            model_steps=counters.model_tried,
            model_steps_accepted=counters.model_accepted,
            notices=(*dict.fromkeys(self._notices), *polished.notices),
        )

    @property
    def _search_budget(self) -> int:
        """The budget, less what is kept for converging the minima at the end."""
        if self._as_published and not self.settings.relax:
            return self.budget
        share = _POLISH_SHARE if self.settings.relax else _RIGID_POLISH_SHARE
        kept = max(int(share * self.budget), min(_LEAST_POLISH, self.budget // 2))
        return self.budget - kept

    def _require_searchable(self, restraints: Restraints) -> None:
        rings = {frozenset(ring[:2]) for ring in self.model.molecule.proline_rings.tolist()}
        for fixed in restraints.torsions:
            in_ring = frozenset(fixed.atoms[1:3]) in rings
            if fixed.index is None and (
                self._as_published or (in_ring and not self.settings.relax)
            ):
                raise InputError(
                    f"{fixed.label} lies in a ring, which this search keeps rigid: "
                    "search with relaxation and no preset, or leave that torsion free."
                )

    def _seed(self, coordinates: Floats) -> Candidate:
        """A user's structure as a candidate. Only a flexible search keeps its own geometry."""
        molecule = self.model.molecule
        if not self.settings.relax or self._as_published:
            return Candidate(self.space.angles(coordinates), None, NO_PARENT)
        trans = self.conditions.trans_bonds[:, 1:3].tolist()
        is_trans = np.array([list(torsion.atoms[1:3]) in trans for torsion in molecule.torsions])
        cis = is_trans & (np.abs(molecule.tree.measure(coordinates)) < 90)
        if cis.any():
            coordinates = molecule.tree.set(coordinates, np.where(cis, 180.0, np.nan))
            number = molecule.torsions[int(np.argmax(cis))].residue
            self._notices.append(
                f"The cis peptide bond before residue {number} was made trans. "
                f"To keep it, fix {number}:omega=0."
            )
        return Candidate(
            self.space.angles(coordinates), self.space.geometry(coordinates), NO_PARENT
        )

    def _spread(self, tasks: list[Task]) -> list[Any]:
        return self._run_tasks(tasks)

    def _evaluate(self, structures: list[Floats]) -> list[Evaluated]:
        if self.model.compiled:  # One evaluation is quicker than handing it to a worker.
            return [self.worker.minimiser.evaluate(x) for x in structures]
        return self._spread([(x, None) for x in structures])

    def _tally(self) -> tuple[int, int]:
        return History.read(self.state.memory).tally(self.state.evaluator.best)

    def _stop_reason(self) -> StopReason:
        if not self.finished:
            return "interrupted"
        if self.state.evaluator.reached_target:
            return "target"
        return "converged" if self.state.evaluator.remaining else "budget"

    def _polish(self) -> Polished:
        state, best = self.state, self.state.evaluator.best
        assert best is not None, "a search has an outcome after its first step"
        if not np.isfinite(best.f):
            raise InputError("The energy was not finite for any structure: check the potential.")
        leader = Draft(self.space.structure(best.x, best.detail), best.f, best.violation, 1)
        if self._as_published and not self.settings.relax:
            return Polished((describe(self.refiner.problem, leader),))
        if self._as_published:
            distinct = {round(point.f, 1): point for point in reversed(state.population)}
            points = sorted(distinct.values(), key=feasibility_rules)
            drafts = [Draft(self.space.structure(p.x, None), p.f, p.violation, 1) for p in points]
        else:
            ledger = Ledger(state.memory, self.space)
            drafts = [
                Draft(*ledger.entry(row)) for row in ledger.ensemble(self.settings)[0].tolist()
            ]
        if not drafts or (best.violation, best.f + _SAME_ENERGY) < (
            drafts[0].violation,
            drafts[0].energy,
        ):
            drafts.insert(0, leader)
        return polish(self.refiner, drafts, self.budget - state.evaluator.count)
