"""The cases of the calibration, by kind of link. Each has an exact rate."""

from dataclasses import replace

import numpy as np

from benchmarks.exact import any_pair, error_events
from benchmarks.first_attempts import FIRST_ATTEMPTS
from benchmarks.hard_cases import HARD_CASES, any_of
from benchmarks.held_out import HELD_OUT
from benchmarks.many_ways import MANY_WAYS
from benchmarks.receivers import RECEIVERS
from benchmarks.rician import RICIAN
from benchmarks.runs import AUTO, Case, bundled
from benchmarks.textbook import TEXTBOOK


def named(prefix, names):
    return {f"{prefix}-{name}": bundled(f"{prefix}-{name}") for name in names.split()}


def parity_checks(checks, bits, sigma):
    """Separate checks, which min-sum decodes as well as can be."""
    matrix = np.kron(np.eye(checks), np.ones(bits)).tolist()
    system = {"kind": "ldpc", "matrix": matrix, "decoder": "min-sum", "iterations": 2}
    rate = any_of(*[any_pair(bits, 2 / sigma)] * checks)
    return Case({"system": system, "noise": {"sigma": sigma}}, rate)


CASES = {
    "built-in links": {
        "rls": bundled("rls", 4, **AUTO),
        "rls, all patterns": bundled("rls-all-patterns", 1),
        "diversity": bundled("diversity", 5, **AUTO),
        "filter, ATE": bundled("filter-ate", **AUTO),
        "filter, Rayleigh": bundled("filter-nonlinear-rayleigh", **AUTO),
        "pam": bundled("pam8", 4, **AUTO),
        "detection": bundled("detection-laplace", 8),
        "cdma": bundled("cdma", 7),
    },
    "the papers' methods": {
        "counting": bundled("pam-monte-carlo"),
        "sgd on rls": bundled("rls", 4),
        "sgd on diversity": bundled("diversity", 1),
        "scan of a translation": bundled("filter-gaussian", 1),
        "flat quasi-translation": bundled("filter-rayleigh", optimizer={"kind": "flat"}),
        "tilting of WMC noise": bundled("filter-wmc"),
        "scaling of pam": bundled("pam2-isi", 4),
        "split of pam": bundled("pam2-isi", 9),
        "shift in detection": bundled("detection-generalized"),
        "conditional shift in cdma": bundled("cdma-conditional-shift", target={}),
        "epsilon-mixture": bundled("epsilon-mixture"),
    },
    "codes": {
        # The references of these two examples are good only to about 1 %.
        "convolutional": replace(
            bundled("convolutional", 2), rate=error_events([0o171, 0o133], 128, 9)[0]
        ),
        "convolutional, bit errors": replace(
            bundled("convolutional-bits", 2), rate=error_events([0o7, 0o5], 256, 12)[1]
        ),
        "ldpc, 32 separate checks": parity_checks(32, 8, 0.2),
    },
    "SerDes links": {
        "serdes-pam4": bundled("serdes-pam4", 1),
        "serdes-bursts": bundled("serdes-bursts", 3),
        "serdes-kp4": bundled("serdes-kp4", 1),
        "serdes-kp4, precoded": bundled("serdes-kp4", 5),
        "serdes-interleaved": bundled("serdes-interleaved", 1),
    },
    "Python models": named(
        "python", "linear laplace fading hamming hamming-decoder energy wide expectation"
    )
    | {"qam16": bundled("qam16", 2), "custom": bundled("custom", 1)},
    "hard cases": HARD_CASES,
    "many ways to fail": named("ways", "packet bch parity knee ofdm") | MANY_WAYS,
    "random data and fading": named("first", "packet golay dfe alamouti fsk")
    | named("own", "combining frames photons")
    | FIRST_ATTEMPTS,
    "textbook links": TEXTBOOK,
    "receivers": RECEIVERS,
    "Rician fading": RICIAN,
    "held out": HELD_OUT,
}
# A short run is the harder test of an interval, and a long one of a small bias.
PRECISIONS = dict.fromkeys(CASES, (0.1, 0.01)) | {
    "codes": (0.1, 0.03),
    "SerDes links": (0.1, 0.03),
    "many ways to fail": (0.1, 0.05),
    "random data and fading": (0.1,),
    "textbook links": (0.1, 0.03),
    "receivers": (0.1, 0.03),
    "Rician fading": (0.1, 0.03),
    "held out": (0.1, 0.03),
}
