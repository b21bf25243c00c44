"""Runs notebooks as DVC stages. This is the project's tooling, not part of the package."""

import sys

# jsonschema loads this optional parser of web addresses if it can, which costs every stage over
# a second. Notebooks are validated without it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
