"""Management procedures: estimators, harvest rules and catch constraints."""
