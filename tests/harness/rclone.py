"""rclone as an independent client, configured through its environment alone."""

import os
from collections.abc import Mapping
from pathlib import Path

from harness import tools
from harness.command import Variables, isolated, output


def remote(name: str, settings: Mapping[str, str]) -> dict[str, str]:
    """The variables that define the remote `name:` and hide the user's own."""
    defined = {f"RCLONE_CONFIG_{name}_{key}".upper(): value for key, value in settings.items()}
    return {"RCLONE_CONFIG": os.devnull, **defined}


def call(remotes: Variables, *arguments: str | Path) -> str:
    return output([tools.rclone(), *arguments], isolated(remotes))
