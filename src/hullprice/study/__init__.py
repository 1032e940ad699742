"""Many runs, and questions about one."""
