"""A warning names only causes and remedies that the link can have."""

from tests.support import COUNTING, point, python_point


def test_only_a_users_model_is_asked_about_its_sign():
    system = {"kind": "pam", "levels": 4, "fec": "kp4", "measure": "codeword"}
    closed = point(system, {"sigma": 0.8}, biasing=COUNTING)
    assert (closed.estimate, closed.warnings) == (1, ["Every decision was an error."])
    assert "Is the sign right?" in python_point(lambda x: x[:, 0] - 9).warnings[0]


def test_a_run_that_is_cut_before_its_first_error_blames_the_budget():
    biasing = {"kind": "translation", "amount": 0.01}
    found = point({"kind": "pam"}, {"sigma": 0.1}, biasing=biasing, target={"max_decisions": 1_000})
    assert "biased draws give no bound" in found.warnings[-1]
    system = {"kind": "pam", "levels": 4, "channel": [1, 0.5], "dfe": 1, "measure": "codeword"}
    system["fec"] = {"length": 12_000, "corrects": 1_000, "symbol_bits": 16}
    found = point(system, {"sigma": 0.3}, target={"max_decisions": 100})
    assert "before the budget ran out" in found.warnings[-1]
