import pytest

import hbkmr_engine as hb
from hbkmr_store.schema import JobRow
from hbkmr_store.settings import Settings
from tests.stack import SPEC, cohort, finished
from worker import follow_up
from worker.task import Needs, Task


def test_a_twin_is_asked_for_only_if_it_too_is_quick_and_the_main_fit_converged(server, tmp_path, monkeypatch):
    analysis = server.workspace().create("a.csv", cohort())
    main = finished(analysis, analysis.start_fit(SPEC))
    job = JobRow(dataset_id=analysis.dataset.id, inputs={"reading": main.reading_id, "fits": [main.id]}, needs=[])
    task = Task(server.store, Settings(), job, tmp_path)
    monkeypatch.setattr(follow_up, "MOST_SECONDS_TAKEN", float("inf"))
    with pytest.raises(Needs) as asked:
        follow_up.follow_up(task)
    assert [each.arguments["r_prior"] for each in asked.value.requests] == ["log-normal:0.1"]
    with monkeypatch.context() as patch:
        patch.setattr(follow_up, "QUICK_SECONDS", 1.5 * hb.estimate_seconds(main.load().design))
        assert follow_up.follow_up(task) == {}
    monkeypatch.setattr(hb.Fit, "converged", False)
    assert follow_up.follow_up(task) == {}
