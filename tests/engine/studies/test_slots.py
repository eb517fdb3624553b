"""Fitting several designs at once."""

import hbkmr_engine as hb
from hbkmr_engine.analyses.studies.slots import Slots


def test_a_fit_whose_process_is_killed_fails_alone_and_says_why(tmp_path):
    simulation = hb.simulate(80, 1)
    design = hb.prepare(simulation.data, hb.Spec(simulation.spec.outcome, simulation.spec.exposures[:1]))
    slots = Slots({tmp_path / name: design for name in "ab"}, 2)
    for _ in slots:
        if slots._processes:
            slots._processes[0].kill()
    [(killed, problem)] = slots.problems.items()
    [spared] = slots.fractions.keys() - {killed}
    assert "memory ran out" in problem
    assert hb.load(spared).converged
