"""Running a plan: its fits and units, in this process, on workers or on a cluster."""
