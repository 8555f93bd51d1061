"""SerDes links: their cost, their rates beside counting, and their taps beside PyChOpMarg's.

    python -m benchmarks.serdes FOLDER [measure ...]

FOLDER holds example2_THRU.s4p, example2_FEXT1.s4p and example2_NEXT1.s4p: a backplane and two of
its aggressors, from chnl_data of David Banas' PyChOpMarg.
"""

import math
import sys
from pathlib import Path

import numpy as np

import isbench
from benchmarks.runs import (
    CONFIGS,
    FIRST_SEED,
    Seeds,
    Table,
    bundled,
    calls,
    main,
    over_seeds,
    rounded,
    seconds,
)
from isbench.experiment.experiment import load

FOLDER = Path(sys.argv.pop(1) if sys.argv[1:] else ".").resolve()
BACKPLANE = {
    "kind": "pam",
    "levels": 4,
    "baud": 20e9,
    "channel": {"file": str(FOLDER / "example2_THRU.s4p")},
    "crosstalk": [
        {"channel": {"file": str(FOLDER / f"example2_{name}.s4p")}} for name in ("FEXT1", "NEXT1")
    ],
    "ffe": [-0.1, 0.9],
    "ctle": {"dc_gain_db": -6, "zero": 3e9, "poles": [8e9, 20e9]},
    "jitter": {"random": 0.01, "deterministic": 0.05},
    "dfe": 12,
    "feedback": "decided",
    "fec": "kp4",
}


def backplane(measure, sigma, biasing="auto", precision=0.05):
    tables = {"noise": {"sigma": sigma}, "biasing": {"kind": biasing}}
    target = {"precision": precision, "max_seconds": 600}
    system = BACKPLANE | {"measure": measure}
    return isbench.run({"system": system, "target": target, **tables}).points[0]


LANE = {key: BACKPLANE[key] for key in ("kind", "levels", "channel", "crosstalk", "ctle", "fec")}
LANE |= {"baud": 32e9, "rx_ffe": {"before": 5, "after": 10}, "measure": "codeword"}
DETECTORS = {"one decided tap": ({"dfe": 1}, 60), "mlse = 1": ({"mlse": 1}, 120)}  # and seconds
IMPAIRMENTS = {
    "jitter": BACKPLANE["jitter"] | {"sinusoidal": {"amplitude": 0.05, "period": 5000}},
    "tx_snr_db": 30,
    "input_noise": 1e-7,
    "adc": {"bits": 7, "full_scale": 1.5},
}
TUNED = {"dfe": 1, "dfe_limits": [0, 0.85], "tx_snr_db": 30, "input_noise": 1e-5}
DEEP = {"lane-flit": 2, "lane-jitter": 1, "lane-mlse": 2}  # the numbers of their points


def examples():
    table = Table("experiment", "points ok", "worst error", "most decisions", "most seconds")
    for path in sorted([*CONFIGS.glob("serdes-*.toml"), *CONFIGS.glob("lane-*.toml")]):
        name, count = path.stem, len(experiment := load(path))
        cases = [bundled(name, number) for number in range(count)]
        points = [case.run() for case in cases]
        pairs = zip(points, cases, strict=True)
        slack = experiment.expect.tolerance
        worst = max(
            max(abs(point.estimate - case.rate) - slack * case.rate, 0) / point.standard_error
            for point, case in pairs
        )
        ok = sum(point.status == "ok" for point in points)
        cost = rounded(max(map(calls, points))), f"{max(map(seconds, points)):.2g}"
        table.row(name, f"{ok} of {count}", f"{worst:.1f}", *cost, met=ok == count and worst < 4)


def beside_counting():
    table = Table("measure", "σ", "biased", "counted", "apart, in standard errors")
    for measure, sigma in (("ser", 0.058), ("codeword", 0.058)):
        pair = backplane(measure, sigma, "tailored", 0.02), backplane(measure, sigma, "none")
        _compare(table, measure, sigma, pair)


def _compare(table, name, sigma, pair):
    apart = abs(pair[0].estimate - pair[1].estimate) / math.hypot(*(p.standard_error for p in pair))
    cells = [f"{p.estimate:.3e} ± {p.standard_error / p.estimate:.1%}" for p in pair]
    met = apart < 3 and all(point.status == "ok" for point in pair)
    table.row(name, sigma, *cells, f"{apart:.1f}", met=met)


def depth():
    table = Table("σ", "status", "codeword rate", "bit errors before", "decisions", "seconds")
    first = None
    for sigma, most in ((0.0478, math.inf), (0.044, 60), (0.0338, math.inf)):
        point = backplane("codeword", sigma)
        first = first or seconds(point)
        rates = f"{point.estimate:.1e}", f"{point.others['ber'].estimate:.1e}"
        met = point.status == "ok" and seconds(point) <= min(most, 5 * first)
        table.row(
            sigma, point.status, *rates, rounded(calls(point)), f"{seconds(point):.2g}", met=met
        )


def lane(keys, sigma, biasing="auto", precision=0.1):
    tables = {"noise": {"sigma": sigma}, "biasing": {"kind": biasing}}
    target = {"precision": precision, "max_seconds": 600}
    return isbench.run({"system": LANE | keys, "target": target, **tables}).points[0]


def lanes():
    table = Table("detector", "status", "codeword rate", "bit errors before", "trials", "seconds")
    for name, (keys, most) in DETECTORS.items():
        point = lane(keys, 1.5e-3)
        rates = f"{point.estimate:.2e}", f"{point.others['ber'].estimate:.1e}"
        cost = rounded(calls(point)), f"{seconds(point):.0f}"
        table.row(
            name, point.status, *rates, *cost, met=point.status == "ok" and seconds(point) <= most
        )


def impaired():
    table = Table("detector", "σ", "biased", "counted", "apart, in standard errors")
    for (name, (keys, _)), sigma in zip(DETECTORS.items(), (0.027, 0.0355), strict=True):
        pair = [lane(keys | IMPAIRMENTS, sigma, kind, 0.15) for kind in ("tailored", "none")]
        _compare(table, name, sigma, pair)


def coverage():
    table = Table("experiment", *Seeds.HEADER)
    for name, number in DEEP.items():
        seeds = over_seeds(bundled(name, number), range(FIRST_SEED, FIRST_SEED + 100))
        table.row(name, *seeds.cells(), met=seeds.meets(1, 0.9))


def _their_fit(ffe):
    """PyChOpMarg's MMSE receiver, from its own reading of the files, with no package or filter."""
    import skrf
    from pychopmarg.noise import NoiseCalc
    from pychopmarg.optimize import mmse
    from pychopmarg.utility import calc_Hctle, calc_vtf, sdd_21

    each, symbol, (gain, zero, poles) = 32, 1 / LANE["baud"], LANE["ctle"].values()
    times = np.arange(3200 * each) * symbol / each
    grid = np.arange(times.size // 2 + 1) / (times[1] * times.size)
    # Its zero moves with the gain, where ours stays. Its second stage is left flat.
    ctle = calc_Hctle(grid, zero / 10 ** (gain / 20), *poles, 1e9, gain, 0)

    def response(name):
        network = sdd_21(skrf.Network(FOLDER / f"example2_{name}.s4p"))
        own = calc_vtf(network.extrapolate_to_dc(kind="linear"), 0, 0)
        return np.pad(own, (0, grid.size - own.size))

    def pulse(name):
        return 3 * np.fft.irfft(each * np.sinc(grid * symbol) * response(name) * ctle)

    victim = sum(tap * np.roll(pulse("THRU"), each * at) for at, tap in enumerate(ffe))
    flat, wide, power = np.ones(grid.size), np.full(16, 1e3), 5 / 9
    # Its transmitter's noise is stated against the peak level, and ours against the mean power.
    noises = TUNED["input_noise"], 3, TUNED["tx_snr_db"] - 10 * np.log10(power), 0, 0
    pulses, paths = (victim, [pulse("FEXT1"), pulse("NEXT1")]), (flat, response("THRU"), flat, ctle)
    noise = NoiseCalc(4, symbol, 0, times, *pulses, grid, *paths, *noises)
    fit = mmse(noise, 16, 5, 1, 1, 4, np.zeros(1), np.full(1, 0.85), -wide, wide)
    phase, taps = (fit["cursor_ix"] - victim.argmax()) / each, fit["rx_taps"]
    return 10 * np.log10(power / fit["mse"]), ffe, phase, taps / np.abs(taps).max()


def tuning():
    ffes = [[1], [-0.1, 0.9], [-0.2, 0.8]]
    system = LANE | TUNED | {"tune": {"ffe": ffes, "phase": (np.arange(-16, 17) / 32).tolist()}}
    ours = load({"system": system, "noise": {"sigma": 1e-6}}).settings(0).model().details({})
    theirs = max(map(_their_fit, ffes), key=lambda fit: fit[0])
    table = Table("tool", "SNR, dB", "transmitter's taps", "phase", "receiver's taps, −2 to 2")
    own = ours["slicer_snr_db"], *ours["tuned"].values(), ours["rx_ffe"]
    for name, (snr, *chosen, taps) in {"isbench": own, "PyChOpMarg": theirs}.items():
        shown = ", ".join(f"{tap:.3f}" for tap in taps[3:8])
        table.row(name, f"{snr:.2f}", *chosen, shown, met=abs(snr - theirs[0]) <= 0.5)


if __name__ == "__main__":
    sys.exit(main(examples, beside_counting, depth, lanes, impaired, coverage, tuning))
