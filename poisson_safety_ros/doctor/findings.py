"""One line of the doctor's report."""

import enum
from dataclasses import dataclass


class Verdict(str, enum.Enum):
    OK = "ok"
    ABSENT = "absent"  # optional, and not there
    WARN = "warn"
    FAIL = "FAIL"


@dataclass(frozen=True)
class Finding:
    """What was seen of a subject and, unless all is well, how to fix it."""

    verdict: Verdict
    subject: str
    observed: str
    remedy: str = ""

    def __str__(self) -> str:
        line = f"  {self.verdict.value:<7}{self.subject}: {self.observed}"
        return f"{line}\n{'':9}-> {self.remedy}" if self.remedy else line
