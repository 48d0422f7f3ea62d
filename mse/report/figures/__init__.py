"""The figures of a run. `mse.report` offers the public ones."""
