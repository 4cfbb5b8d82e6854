"""What the analysers of all families share."""
