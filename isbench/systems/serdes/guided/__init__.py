"""Inputs that give a pattern of errors, for a detector whose noise cannot be forced.

Each error event needs one linear statistic of the samples to pass a gap. Data, jitter and noise are
tilted toward that. Among several tries, the detector itself then tells which give just that event.
"""
