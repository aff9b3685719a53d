"""The RQ worker: claims a job, has its solver process run it, and keeps the lease."""
