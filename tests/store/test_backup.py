import pandas as pd
import pytest

from hbkmr_engine import InputError
from hbkmr_store import Workspace, backup
from hbkmr_store.store import Store
from tests.stack import SPEC, cohort


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "backup.zip"


def test_either_database_restores_to_sqlite(owner, other, hand, store, archive, tmp_path):
    analysis = owner.create("a.csv", cohort(), document={"note": "µ"})
    analysis.share(other.user.id, "view")
    analysis.start_fit(SPEC)
    hand.finish(hand.claim("quick"), table=pd.DataFrame({"x": [1.5]}))
    hand.drain()
    hand.claim()
    backup.back_up(store, archive)

    restored = Store(tmp_path / "restored")
    backup.restore(restored, archive)
    again = Workspace(restored, other.user).open(analysis.id)
    assert (again.role, again.document, again.table().x[0]) == ("view", {"note": "µ"}, 1.5)
    assert again.fit(SPEC).state == "queued"
    assert restored.dataset_path(again.dataset).read_bytes() == cohort().getvalue()


def test_a_deletion_in_mid_backup_leaves_no_row_without_its_files(owner, store, archive, tmp_path, monkeypatch):
    kept, doomed = owner.create("a.csv", cohort()), [owner.create("b.csv", cohort(seed=2))]
    files = backup._files

    def delete_then_list(*arguments):
        while doomed:
            doomed.pop().delete()
        return files(*arguments)

    monkeypatch.setattr(backup, "_files", delete_then_list)
    backup.back_up(store, archive)
    restored = Store(tmp_path / "restored")
    backup.restore(restored, archive)
    assert [each.id for each in Workspace(restored, owner.user).analyses()] == [kept.id]


def test_restoring_never_overwrites(owner, store, archive):
    backup.back_up(store, archive)
    analysis = owner.create("a.csv", cohort())
    with pytest.raises(InputError, match="never overwrites"):
        backup.restore(store, archive)
    assert owner.open(analysis.id).name == "a"


def test_another_kind_of_file_is_refused(archive, tmp_path):
    archive.write_text("a,b\n")
    with pytest.raises(InputError, match="not a backup"):
        backup.restore(Store(tmp_path / "restored"), archive)
