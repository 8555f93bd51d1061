import numpy as np


def margin(bits, jitter, thermal, echo):
    """How far each row is from an error: below zero is one. Draw no random numbers here."""
    previous, current = bits[:, 0], bits[:, 1]
    pulse = np.cos(np.pi * jitter[:, 0])  # the eye closes as the sampling time drifts
    sample = current * pulse + echo * previous + thermal[:, 0]
    return current * sample
