"""A job's life, free of HTTP: check, submit, signal, recover, results."""
