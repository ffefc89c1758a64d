"""The carriers of jobs: Celery, and local processes. Internal."""
