import io

from app.dashboard.draft import Draft
from hbkmr_store import Workspace
from hbkmr_store.accounts import Accounts
from hbkmr_store.store import Store
from tests.dashboard.visiting import SPEC, Visitor, cohort


def test_without_a_worker_the_page_says_so_and_gives_the_place_in_the_queue(tmp_path):
    store = Store(tmp_path, None)
    store.migrate()
    workspace = Workspace(store, Accounts(store).local_user())
    for number in range(3):
        analysis = workspace.create("cohort.csv", io.BytesIO(cohort().head(20 + number).to_csv().encode()))
    text = Visitor(workspace, analysis.id).open("model", wait=False).text()
    assert "No worker is running" in text
    assert "Number 3 in the queue" in text
    store.disconnect()


def test_a_cancelled_fit_says_so_and_can_be_started_again(visitor, analysis):
    spec = SPEC.replace(seed=77)
    analysis.update(**Draft(spec.to_dict(), spec.to_dict(), {}, {}, []).dump())
    job = analysis.start_fit(spec)
    visitor.ask(["cancel_job", job.id], visitor.root + "effects")
    assert "Cancelled" in visitor.settle().text("overall")
    assert "Start again" in visitor.text("overall")
    visitor.do("retry_job", job.id, wait=False)
    assert analysis.job(job.id).state != "cancelled"
    assert "No worker" not in visitor.text()
