"""An audit of a result that shares neither the kernel nor the master with the run."""
