"""Touchstone files, by the IBIS Open Forum's specification, versions 1.0 to 2.1."""
