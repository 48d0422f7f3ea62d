"""Model families, one folder each, and the parts of an operating model that they share."""
