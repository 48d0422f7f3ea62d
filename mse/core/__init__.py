"""What every layer shares: data, contracts, settings, random streams, files and errors."""
