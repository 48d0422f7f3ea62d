"""Performance statistics, their Monte Carlo errors, and risk criteria."""
