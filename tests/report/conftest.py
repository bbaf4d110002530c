from dataclasses import replace

import pytest

import conformer
from conformer.search.outcome import Reading
from conformer.search.result import Result, run_of


@pytest.fixture(scope="session")
def result():
    return conformer.optimize("ASAA", termini="charged", seed=1, window=20, top=8, max_evals=3000)


@pytest.fixture(scope="session")
def infeasible(result):
    """The same run, as if its restraints had conflicted and CQA had acted."""
    reading = Reading("1:CA,4:CA", "angstrom", 9.0, 9.0, 6.5, 2.5, False)
    minimum = replace(run_of(result).outcome.minima[0], feasible=False, restraints=(reading,))
    trace = run_of(result).outcome.trace.copy()
    trace[:, 2] = 2.5
    outcome = replace(
        run_of(result).outcome,
        minima=(minimum,),
        trace=trace,
        model_steps=12,
        model_steps_accepted=5,
    )
    return Result(replace(run_of(result), outcome=outcome))
