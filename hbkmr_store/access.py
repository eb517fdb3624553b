"""The one place that decides who may do what to an analysis."""

from sqlalchemy.orm import Session

from hbkmr_engine import InputError
from hbkmr_store.schema import AnalysisRow, Share, User
from hbkmr_store.text import is_id

VIEW, EDIT, OWNER = ROLES = ("view", "edit", "owner")  # each allows all that the one before it does


class Denied(InputError):
    """The user may not do this, or the thing does not exist: a stranger cannot tell which."""


def authorize(session: Session, user: User, analysis_id: object, needed: str) -> tuple[AnalysisRow, str]:
    """The analysis and the user's role in it, if that role is at least the one needed."""
    row = session.get(AnalysisRow, analysis_id) if is_id(analysis_id) else None
    share = session.get(Share, (row.id, user.id)) if row and row.owner_id != user.id else None
    if row is None or (row.owner_id != user.id and share is None):
        raise Denied("There is no such analysis. It may have been deleted, or not be shared with you.")
    role = share.role if share else OWNER
    if ROLES.index(role) < ROLES.index(needed):
        raise Denied(
            "Only the owner of this analysis can do that."
            if needed == OWNER
            else "You can view this analysis but not change it. Its owner can let you edit it."
        )
    return row, role
