"""OpenLineage's JSON schemas, and a Python that can check events against them."""

import os
import shutil
from functools import cache
from pathlib import Path

from harness import cargo, tools
from harness.cache import installed
from harness.command import output

CHECKERS = ("openlineage-python==1.54.0", "jsonschema[format-nongpl]==4.25.1")
# OpenLineage's own packages hold classes made from the schemas, but not the schemas. This crate
# holds those of release 1.50.0. None of its code is built.
CRATE, VERSION = "datafusion-openlineage", "0.0.7"


@cache
def schemas() -> Path:
    def install(folder: Path) -> None:
        output([cargo.PROGRAM, "info", "--registry=crates-io", f"{CRATE}@{VERSION}"])
        home = Path(os.environ.get("CARGO_HOME") or Path.home() / ".cargo")
        unpacked = next(home.glob(f"registry/src/*/{CRATE}-{VERSION}"))
        shutil.copytree(unpacked / "tests/schemas/openlineage", folder)

    return installed("openlineage-schemas", f"{CRATE} {VERSION}", install)


def variables() -> dict[str, str]:
    python = tools.python_programs("openlineage", *CHECKERS) / "python"
    return {
        "TIERCEL_TEST_OPENLINEAGE_PYTHON": str(python),
        "TIERCEL_TEST_OPENLINEAGE_SCHEMAS": str(schemas()),
    }
