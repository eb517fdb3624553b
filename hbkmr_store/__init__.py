"""The database and the result files, shared by the web server and the workers.

Pages reach them only through a `Workspace`, which holds one user's view and checks every access.
"""

from hbkmr_store.access import Denied
from hbkmr_store.analysis import Analysis
from hbkmr_store.jobs import Job
from hbkmr_store.workspace import Workspace

__all__ = ["Analysis", "Denied", "Job", "Workspace"]
