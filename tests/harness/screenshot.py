"""`tests/screenshot`: two S3 servers for `tests/browser/screenshot.js`."""

import argparse
import subprocess
from dataclasses import replace
from pathlib import Path

from harness import browser, services, tools
from harness.command import isolated
from harness.servers.group import temporary


def main() -> int:
    parser = argparse.ArgumentParser(description="Takes docs/dashboard.png of a running agent.")
    parser.add_argument("binary", type=Path, help="such as target/debug/tiercel")
    variables = {
        "TIERCEL_TEST_BINARY": str(parser.parse_args().binary.resolve()),
        "TIERCEL_TEST_S3_KEY": services.FIRST.key,
        "TIERCEL_TEST_S3_SECRET": services.FIRST.secret,
        **browser.variables(),
    }
    with temporary("screenshot") as group:
        # Within one server a copy would pass no bytes through the agent.
        for bucket in ("lake", "vault"):
            server = group.ensure(bucket, replace(services.FIRST, buckets=(bucket,)).launch)
            variables[f"TIERCEL_TEST_{bucket.upper()}"] = server["endpoint"]
        script = [tools.prerequisite("node"), browser.TESTS / "screenshot.js"]
        return subprocess.run(script, env=isolated(variables), check=False).returncode
