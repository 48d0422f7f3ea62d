"""Studies: the workspace, scenarios, batches, stored results and tuning."""
