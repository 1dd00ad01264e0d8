"""Rain zones and sub-areas: where maps become tables."""
