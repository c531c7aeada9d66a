"""Engines run probes and return counts. `registry` chooses one."""
