"""The parts of an operating model that the families share."""
