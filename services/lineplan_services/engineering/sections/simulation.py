"""[simulation]. Its file is digested here, and never imported."""

import hashlib
import math
import re

from lineplan_services.engineering.product import Simulation
from lineplan_services.engineering.scope import Scope
from lineplan_services.reading.settings import POSITIVE, Section
from lineplan_services.reading.text import MEGABYTE, read_bytes

MAX_SOURCE_BYTES = 20 * MEGABYTE


def read_simulation(section: Section, scope: Scope) -> Simulation | None:
    section.allow("function", "outputs", "derivatives", "time_limit")
    seconds = section.ceiling("time_limit", POSITIVE)
    time_limit = seconds if math.isfinite(seconds) else None
    outputs = section.texts("outputs")
    if not section.values.get("outputs"):
        section.lacks("outputs", "the list of names that the function returns")
    for name in outputs:
        scope.define(section, "outputs", name)
    derivatives = section.text("derivatives", "")
    function = section.function("function")
    if function is None:
        return None
    file, name = function
    derivatives = derivatives.removeprefix(f"{file}:")
    if derivatives and not derivatives.isidentifier():
        section.reject("derivatives", f"the name of a function in {file}")
    path = section.file(file)
    with section.problems.gathering(f"{section.place('function')}: "):
        source = re.sub(rb"\r\n?", b"\n", read_bytes(path, MAX_SOURCE_BYTES).removeprefix(b"\xef\xbb\xbf"))
        digest = hashlib.sha256(source).hexdigest()
        return Simulation(path.absolute(), name, tuple(outputs), derivatives or None, digest, time_limit)
    return None
