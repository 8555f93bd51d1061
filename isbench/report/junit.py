"""The verdicts of `isbench check` as JUnit XML, for a CI system."""

from dataclasses import dataclass, field
from xml.etree import ElementTree

from isbench.report import words
from isbench.report.verdict import Verdict


@dataclass(frozen=True)
class Suite:
    """One experiment file. It has an `error` if it could not be run."""

    file: str
    title: str
    verdicts: list[Verdict] = field(default_factory=list)
    error: str | None = None


def as_junit(suites: list[Suite]) -> str:
    root = ElementTree.Element("testsuites", name="isbench")
    for suite in suites:
        element = _child(root, "testsuite", name=suite.title, file=suite.file)
        if suite.error is not None:
            case = _child(element, "testcase", classname=suite.file, name="load")
            _child(case, "error", message=suite.error)
        for number, verdict in enumerate(suite.verdicts, 1):
            point = verdict.point
            name = f"point {number}: {words.describe(point.parameters)}".removesuffix(": ")
            seconds = f"{point.seconds.total:.3f}"
            case = _child(element, "testcase", classname=suite.file, name=name, time=seconds)
            if verdict.failures:
                _child(case, "failure", message="; ".join(verdict.failures))
            elif point.status == "skipped":
                _child(case, "skipped", message="below stop_below")
    for element in (root, *root):
        for total, tag in (
            ("tests", "testcase"),
            ("failures", "failure"),
            ("errors", "error"),
            ("skipped", "skipped"),
        ):
            element.set(total, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _child(parent: ElementTree.Element, tag: str, **attributes: str) -> ElementTree.Element:
    texts = {name: words.printable(text) for name, text in attributes.items()}
    return ElementTree.SubElement(parent, tag, texts)
