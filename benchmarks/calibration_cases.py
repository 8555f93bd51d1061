"""The cases of the calibration, by kind of link. Each has an exact rate, or a long count."""

from dataclasses import replace

import numpy as np

from benchmarks.exact import any_pair, error_events
from benchmarks.first_attempts import FIRST_ATTEMPTS
from benchmarks.hard_cases import HARD_CASES, any_of
from benchmarks.held_out import HELD_OUT
from benchmarks.many_ways import MANY_WAYS
from benchmarks.receivers import RECEIVERS
from benchmarks.rician import RICIAN
from benchmarks.runs import AUTO, Case, bundled, counted
from benchmarks.textbook import TEXTBOOK


def named(prefix, names):
    return {f"{prefix}-{name}": bundled(f"{prefix}-{name}") for name in names.split()}


def parity_checks(checks, bits, sigma):
    """Separate checks, which min-sum decodes as well as can be."""
    matrix = np.kron(np.eye(checks), np.ones(bits)).tolist()
    system = {"kind": "ldpc", "matrix": matrix, "decoder": "min-sum", "iterations": 2}
    rate = any_of(*[any_pair(bits, 2 / sigma)] * checks)
    return Case({"system": system, "noise": {"sigma": sigma}}, rate)


def without(cases, names):
    return {name: case for name, case in cases.items() if name not in names}


# Two plain ways to fail side by side, which the random links draw by the hundred.
UNIONS = {
    "unequal ways, right or wrong",
    "ball or plane",
    "fade or spike",
    "two fades",
    "plane or fade",
    "energy or spike",
    "energy, or one of its 40 samples clips",
    "corner or plane",
    "corner or any of 20",
}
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
        # Counts: 7.6e8 frames of Tanner's code, and those that the examples hold.
        "ldpc-tanner, on its floor": replace(bundled("ldpc-tanner", 2), rate=8.4e-7, error=0.04),
        "ldpc-tanner, in its waterfall": counted("ldpc-tanner", 1),
        "nr-short": counted("nr-short", 2),
        "nr-qam": counted("nr-qam", 1),
        "nr-block-fading": counted("nr-block-fading", 1),
        "polar-list": counted("polar-list", 2),
        "polar-sc": counted("polar-sc", 2),
        "block-osd": counted("block-osd", 1),
        "block-own-decoder": counted("block-own-decoder", 1),
    },
    "SerDes links": {
        "serdes-pam4": bundled("serdes-pam4", 1),
        "serdes-bursts": bundled("serdes-bursts", 3),
        "serdes-kp4": bundled("serdes-kp4", 1),
        "serdes-kp4, precoded": bundled("serdes-kp4", 5),
        "serdes-interleaved": bundled("serdes-interleaved", 1),
        "lane-flit": bundled("lane-flit", 2),
        "lane-jitter": counted("lane-jitter", 1),
        "lane-mlse": counted("lane-mlse", 2),
        "lane-mmse": bundled("lane-mmse", 2),
        "lane-multiplex": bundled("lane-multiplex", 4),
    },
    "Python models": named(
        "python", "linear laplace fading hamming hamming-decoder energy wide expectation"
    )
    | {"qam16": bundled("qam16", 2), "custom": bundled("custom", 1)},
    "hard cases": without(HARD_CASES, UNIONS),
    "many ways to fail": named("ways", "packet bch parity knee ofdm") | MANY_WAYS,
    "random data and fading": named("first", "packet golay dfe alamouti fsk")
    | named("own", "combining frames photons")
    | FIRST_ATTEMPTS,
    "textbook links": TEXTBOOK,
    "receivers": RECEIVERS,
    "Rician fading": RICIAN,
    "held out": HELD_OUT,
}
