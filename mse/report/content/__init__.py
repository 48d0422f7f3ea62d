"""What is said about a run, whether a figure, a page or an export says it."""
