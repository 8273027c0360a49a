"""All that a worker may need, loaded once by the process that the workers are forked from."""

import importlib

from ...dsl.text.parser import parse

for module in (
    "cli.editor.examining",
    "tactics.diagnosis.causes",
    "theories.logics.api",
    "dsl.api",
):
    importlib.import_module(f"viewproof.{module}")
parse("0", {})
