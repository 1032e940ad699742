"""Many runs: batches, sweeps and races."""
