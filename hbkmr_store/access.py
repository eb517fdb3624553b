"""The one place that decides who may do what to an analysis."""

from typing import Any

from sqlalchemy import Row, Select, bindparam, select
from sqlalchemy.orm import Session

from hbkmr_engine import InputError
from hbkmr_store.schema import AnalysisRow, Share, User
from hbkmr_store.text import is_id

VIEW, EDIT, OWNER = ROLES = ("view", "edit", "owner")  # each allows all that the one before it does
VIEW_ONLY = "You can view this analysis but not change it. Its owner can let you edit it."


class Denied(InputError):
    """The user may not do this, or the thing does not exist: a stranger cannot tell which."""


def about_analysis(*wanted: Any) -> Select[Any]:
    """A query for `role_and_columns`. Build it once: that costs as much as running it, and every poll runs several."""
    shared = (Share.analysis_id == AnalysisRow.id) & (Share.user_id == bindparam("user"))
    query = select(AnalysisRow.owner_id, Share.role, *wanted).select_from(AnalysisRow).outerjoin(Share, shared)
    return query.where(AnalysisRow.id == bindparam("analysis"))


_ROLE_ALONE, _WITH_ROW = about_analysis(), about_analysis(AnalysisRow)


def authorize(session: Session, user: User, analysis_id: object, needed: str) -> AnalysisRow:
    """The analysis, if the user's role in it is at least the one needed."""
    return role_and_columns(session, user, analysis_id, needed, _WITH_ROW)[1]


def role_and_columns(
    session: Session, user: User, analysis_id: object, needed: str, query: Select[Any] = _ROLE_ALONE
) -> tuple[Any, ...]:
    """The user's role, if it is at least the one needed, and then what the query wanted."""
    found: Row[Any] | None = None
    if is_id(analysis_id):
        found = session.execute(query, {"analysis": analysis_id, "user": user.id}).first()
    role = found and (OWNER if found.owner_id == user.id else found.role)
    if not (found and role):
        raise Denied("There is no such analysis. It may have been deleted, or not be shared with you.")
    if ROLES.index(role) < ROLES.index(needed):
        raise Denied("Only the owner of this analysis can do that." if needed == OWNER else VIEW_ONLY)
    return role, *found[2:]
