"""The things that a user can do. An action takes the `Page`, then its arguments, and returns nothing.

The store decides who may do what. `edits` only tells the page which controls to disable for a viewer.
An action need not ask whether its page was up to date: `staleness` sees to that before it runs.
"""

import json
from collections.abc import Callable
from contextvars import ContextVar

Action = Callable[..., None]

ACTIONS: dict[str, Action] = {}
_FOR_VIEWERS: set[Action] = set()
view_only: ContextVar[bool] = ContextVar("view_only", default=False)


def edits(action: Action) -> Action:
    """Register an action that changes an analysis."""
    if ACTIONS.setdefault(action.__name__, action) is not action:
        raise ValueError(f"Two actions are called {action.__name__}.")
    return action


def views(action: Action) -> Action:
    """Register an action that is open to viewers too."""
    _FOR_VIEWERS.add(edits(action))
    return action


def is_barred(action: Action) -> bool:
    return view_only.get() and is_for_editors(action)


def is_for_editors(action: Action) -> bool:
    return action not in _FOR_VIEWERS


def event(action: Action, *arguments: object) -> str:
    """What the browser sends back to run the action. A field adds its new value to the arguments."""
    return json.dumps([action.__name__, *arguments])
