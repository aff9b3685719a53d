"""What has no domain: arrays, kernels, threads, the clock, errors, and what a process is."""
