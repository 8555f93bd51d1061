import numpy as np


def margin(symbol, phase, noise, saturation):
    """16-QAM through a soft-limiting amplifier, with phase noise, to a fixed square slicer."""
    sent = symbol[:, 0] + 1j * symbol[:, 1]
    amplified = sent / (1 + np.abs(sent / saturation) ** 4) ** 0.25  # Rapp's model
    received = amplified * np.exp(1j * phase[:, 0]) + noise[:, 0] + 1j * noise[:, 1]
    rails = np.column_stack([received.real, received.imag])
    # The outer levels have no threshold beyond them.
    below = np.where(symbol > -3, rails - (symbol - 1), np.inf)
    above = np.where(symbol < 3, (symbol + 1) - rails, np.inf)
    return np.minimum(below, above).min(axis=1)
