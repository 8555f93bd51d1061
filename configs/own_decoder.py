"""A decoder of your own: likelihood ratios in, codewords out."""

import numpy as np


def likeliest(llr, generator):
    """`llr` is [frame, bit], and positive favours 0. isbench passes the code's `generator`."""
    count = len(generator)
    words = (np.arange(2**count)[:, None] >> np.arange(count) & 1) @ generator % 2
    return words[(llr @ words.T).argmin(axis=1)]
