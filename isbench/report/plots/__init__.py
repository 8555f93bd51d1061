"""Figures, drawn without a display. Importing this package imports matplotlib, which is slow."""
