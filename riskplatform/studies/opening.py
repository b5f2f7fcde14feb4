"""How every simulated job opens: it sets up its experiment, and says what that cannot show."""

from collections.abc import Callable, Iterable

from riskplatform.behaviour import Behaviour
from riskplatform.config.schema import Study
from riskplatform.hedging import Strategy
from riskplatform.studies.caveats import note_capital_contracts_left_out, note_frozen_risks, note_terms
from riskplatform.studies.experiment import Experiment, Solves, experiment_for
from riskplatform.studies.experiment.caveats import marked_at_one_rate
from riskplatform.studies.experiment.points import Checks
from riskplatform.studies.run import Run


def open_experiment(
    study: Study,
    run: Run,
    solves: Solves,
    checks_of: Callable[[Study], Checks],
    *,
    behaviours: Iterable[Behaviour] | None = None,
    other_strategies: Iterable[Strategy] = (),
    for_capital: bool = False,
) -> Experiment:
    """Return a job's experiment, with its caveats noted and any model points checked.

    Parameters
    ----------
    study, run, solves, other_strategies, for_capital
        As for `experiment_for`.
    checks_of
        It returns what the job reports of a study, for which model points are checked.
    behaviours
        Those under which the job values the policies, if they are not the study's `simulated_behaviours`.
    """
    experiment = experiment_for(study, run, solves, other_strategies, for_capital)
    note_frozen_risks(run, study)
    note_terms(run, study, list(study.simulated_behaviours if behaviours is None else behaviours))
    if for_capital:
        for caveat in marked_at_one_rate(study):
            run.add_caveat(caveat)
    else:
        note_capital_contracts_left_out(run, study)
    experiment.check_model_points(checks_of)
    return experiment
