"""The style and the frame that all figures share."""
