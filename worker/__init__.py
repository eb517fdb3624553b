"""The Celery app, its tasks and the embedded broker."""
