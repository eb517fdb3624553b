"""The processes that do the work: a supervisor, its Celery slots, and what each kind of job does."""
