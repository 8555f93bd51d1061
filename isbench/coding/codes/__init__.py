"""Codes: their constructions, encoders, light words and symmetries."""
