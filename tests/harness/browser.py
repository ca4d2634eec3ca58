"""Chromium and the Node.js packages that drive it, and the checks of the dashboard's source."""

import json
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

from harness import tools
from harness.command import CHECKOUT, HarnessError, say

TESTS = CHECKOUT / "tests/browser"
DASHBOARD = CHECKOUT / "agent/api/dashboard"


@cache
def chromium() -> Path:
    def on_path() -> str | None:
        return shutil.which("chromium") or shutil.which("chromium-browser")

    if not on_path() and os.geteuid() == 0 and shutil.which("apt-get"):
        tools.from_apt("chromium")
    if found := on_path():
        return Path(found)
    raise HarnessError("chromium is not on PATH: install it (Debian: chromium)")


@cache
def packages() -> Path:
    """What `package.json` pins. It is linked beside the tests, since Node.js looks only there."""
    pins = json.loads((TESTS / "package.json").read_text())["devDependencies"]
    modules = tools.node_modules("browser", *(f"{name}@{pin}" for name, pin in pins.items()))
    link = TESTS / "node_modules"
    if link.is_symlink() and link.readlink() != modules:
        link.unlink()
    if not link.exists():
        link.symlink_to(modules)
    return link


def variables() -> dict[str, str]:
    packages()
    return {
        "TIERCEL_TEST_CHROMIUM": str(chromium()),
        "TIERCEL_TEST_NODE": str(tools.prerequisite("node")),
    }


def lints_cleanly() -> bool:
    failed = False
    for program, *arguments in (
        ("tsc", "--project", DASHBOARD),
        ("tsc", "--project", TESTS),
        ("eslint", "--config", TESTS / "eslint.config.js", DASHBOARD, TESTS),
        ("prettier", "--check", "--log-level=warn", "--print-width=100", DASHBOARD, TESTS),
    ):
        say(f"{program}: the dashboard")
        call = [tools.prerequisite("node"), packages() / f".bin/{program}", *arguments]
        failed |= subprocess.run(list(map(str, call)), cwd=CHECKOUT, check=False).returncode != 0
    return not failed
