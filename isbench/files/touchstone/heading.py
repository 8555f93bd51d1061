"""What a file's option line and keywords say of its numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from isbench import limits
from isbench.errors import ExperimentError
from isbench.files.touchstone.modes import Mode, parse_modes

SUFFIX = re.compile(r"\.(?:[syzhg](\d{1,4})p|ts)", re.IGNORECASE)
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_OPTIONS = {"unit": tuple(HERTZ), "parameter": tuple("syzhg"), "form": ("db", "ma", "ri")}
_CHOICES = {
    "version": ("2.0", "2.1"),
    "two-port data order": ("12_21", "21_12"),
    "matrix format": ("full", "lower", "upper"),
}
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_LISTS = ("reference", "mixed-mode order")  # which may go on over further lines
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_OHMS = re.compile(r"\+?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?")
_AROUND_OHMS = re.compile(r"\(|\+0(\.0*)?j\)|ohms?\b")  # as in R (50+0j), or R 50 ohms


class Line(NamedTuple):
    number: int
    text: str

    def fault(self, reason: str) -> ExperimentError:
        return ExperimentError(f"line {self.number}: {reason}")


@dataclass(frozen=True)
class Options:
    unit: str = "ghz"
    parameter: str = "s"
    form: str = "ma"
    references: tuple[float, ...] = ()  # as given after R


@dataclass
class Heading:
    options: Options = Options()
    ports: int = 0
    # In lower case, each with its argument. Version 1 has none.
    keywords: dict[str, Line] = field(default_factory=dict)

    def said(self, keyword: str, default: str = "") -> str:
        return self.keywords[keyword].text if keyword in self.keywords else default

    @property
    def references(self) -> tuple[float, ...]:
        """Of each port; none if the file states none."""
        given = self.options.references
        if line := self.keywords.get("reference"):
            given = _ohms(line.text.split(), line)
            if len(given) != self.ports:
                raise line.fault(f"[Reference] should give {self.ports} values; found {len(given)}")
        return given * self.ports if len(given) == 1 else given

    @property
    def modes(self) -> list[Mode] | None:
        line = self.keywords.get("mixed-mode order")
        return parse_modes(line.text, self.ports, line.number) if line else None


def split_heading(lines: list[Line], suffix: str) -> tuple[Heading, list[Line]]:
    """The heading, and the lines of the network's data. `lines` have no comments."""
    option_lines = [line for line in lines if line.text[0] == "#"]
    if not option_lines:
        raise ExperimentError("has no Touchstone option line, such as # GHz S MA R 50")
    first, heading = option_lines[0], Heading(_options(option_lines[0]))
    data = list(_data([line for line in lines if line.text[0] != "#"], heading.keywords))
    if not data:
        raise ExperimentError("has no numbers after its option line")
    if data[0].number < first.number:
        raise data[0].fault("stands before the option line; a comment starts with !")
    for line in option_lines[1:]:  # the specification has them ignored
        if data[0].number < line.number < data[-1].number and _options(line) != heading.options:
            raise line.fault("is another option line, amid the data; were two files joined?")
    heading.ports = _ports(heading, suffix)
    if len(heading.options.references) not in (0, 1, heading.ports):
        raise first.fault(f"R should have one value, or one for each of {heading.ports} ports")
    if heading.options.parameter in "hg" and heading.ports != 2:
        raise first.fault("H and G parameters are defined for two ports only")
    return heading, data


def _options(line: Line) -> Options:
    found, ohms, after_r = dict[str, str](), list[str](), False
    for word in _AROUND_OHMS.sub(" ", line.text[1:].lower()).split():
        if after_r and _OHMS.fullmatch(word):
            ohms.append(word)
            continue
        after_r = word == "r" and not ohms
        name = next((name for name, known in _OPTIONS.items() if word in known), None)
        if not after_r and (name is None or name in found):
            raise line.fault(
                f"{word[:40]!r} has no place in the option line, which has at most a unit, a "
                "parameter, a format and a reference, as # GHz S MA R 50 does"
            )
        found |= {name: word} if name else {}
    return Options(**found, references=_ohms(ohms, line))


def _ohms(words: list[str], line: Line) -> tuple[float, ...]:
    values = [float(word.replace(",", ".")) if _OHMS.fullmatch(word) else 0 for word in words]
    for word, value in zip(words, values, strict=True):
        if not 1 / limits.MAGNITUDE < value < limits.MAGNITUDE:
            raise line.fault(f"a reference should be some ohms above 0; found {word[:40]!r}")
    return tuple(values)


def _data(lines: list[Line], keywords: dict[str, Line]) -> Iterator[Line]:
    """Notes the keywords on the way."""
    section = ""
    for line in lines:
        found = _KEYWORD.match(line.text)
        name = " ".join(found[1].lower().replace("_", " ").split()) if found else None
        if section == "begin information" and name != "end information":
            continue
        if section == "end":
            raise line.fault("stands after [End]; were two files joined?")
        if found and name is not None:
            _note(keywords, name, Line(line.number, found[2].strip().lower()), line is lines[0])
            section = name
        elif section in _LISTS and _goes_on(section, keywords):
            start, text = keywords[section]
            keywords[section] = Line(start, f"{text} {line.text.lower()}")
        elif section != "noise data":
            yield line
    if section == "begin information":
        raise keywords[section].fault("[Begin Information] has no [End Information]")


def _goes_on(section: str, keywords: dict[str, Line]) -> bool:
    ports = keywords.get("number of ports")
    entries = re.sub(r"\s*,\s*", ",", keywords[section].text).split()
    return ports is None or len(entries) < int(ports.text)


def _note(keywords: dict[str, Line], name: str, argument: Line, first: bool) -> None:
    shown, text = f"[{name[:40].title()}]", argument.text
    marks = ("network data", "noise data", "begin information", "end information", "end")
    if name not in (*_CHOICES, *_COUNTS, *_LISTS, *marks):
        raise argument.fault(f"{shown} is no keyword of Touchstone 2.1")
    if "version" not in keywords and not (first and name == "version"):
        raise argument.fault(f"{shown} needs a file that starts with [Version]")
    if name in keywords:
        raise argument.fault(f"{shown} is there already, on line {keywords[name].number}")
    if name in _CHOICES and text not in _CHOICES[name]:
        wanted = " or ".join(_CHOICES[name])
        raise argument.fault(f"{shown} should be followed by {wanted}; found {text[:40]!r}")
    if name in _COUNTS and not re.fullmatch(r"[0-9]{1,9}", text):
        raise argument.fault(f"{shown} should be followed by a count; found {text[:40]!r}")
    if name in marks and text:
        raise argument.fault(f"{shown} should stand alone on its line")
    keywords[name] = argument


def _ports(heading: Heading, suffix: str) -> int:
    named = SUFFIX.fullmatch(suffix)
    count = heading.said("number of ports") if heading.keywords else named and named[1]
    if not count and heading.keywords:
        raise ExperimentError("has no [Number of Ports]")
    if not count:
        raise ExperimentError("is a Touchstone file; name it .s2p, .s4p or so on, by its ports")
    if int(count) < 2:
        raise ExperimentError("should have two ports or more, for a signal to pass")
    return int(count)
