"""Install pinned packages into the Python that runs this, with uv if it can be had, or else pip.

The arguments are those of `pip install`. uv reads none of pip's settings, so they are handed over.
With a setting that uv cannot be given, or after any failure of uv, pip does the work.
"""

import ast
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

PIP = [sys.executable, "-m", "pip"]
PINNED = ["install", "--quiet", "--constraint", "constraints.txt"]
# Python compiles a module when it is first imported, and most never are.
PIP_INSTALL = [*PIP, *PINNED, "--no-compile", "--no-warn-conflicts", "--disable-pip-version-check"]
UV_NAMES = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
}
# These have no say in which files are installed, or from where.
HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "config-file",
    "default-timeout",
    "disable-pip-version-check",
    "no-cache-dir",
    "no-input",
    "progress-bar",
    "require-virtualenv",
    "retries",
    "root-user-action",
    "timeout",
}


def pip_settings() -> dict[str, str]:
    """What `pip install` would use, from pip's files and the environment."""
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True, check=True)
    pairs = [line.split("=", 1) for line in listing.stdout.splitlines() if "=" in line]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, value in pairs
        if key.startswith(section)
    }


def uv_environment(settings: dict[str, str]) -> dict[str, str] | None:
    """The variables that send uv where pip would go, or None if there are none such."""
    if settings.keys() - UV_NAMES.keys() - HARMLESS - {"find-links"}:
        return None
    found = {UV_NAMES[key]: " ".join(settings[key].split()) for key in settings.keys() & UV_NAMES}
    # pip passes over a folder that is missing, and takes the best version from any index.
    links = [s for s in settings.get("find-links", "").split() if "://" in s or Path(s).exists()]
    if links:
        found["UV_FIND_LINKS"] = ",".join(links)
    return found | {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_NO_CONFIG": "1"}


def install_with_uv(arguments: list[str]) -> bool:
    """Whether uv could be had, and installed them."""
    if (variables := uv_environment(pip_settings())) is None:
        return False
    fetch = [*PIP_INSTALL, "--only-binary", ":all:", "uv"]
    if not find_spec("uv") and subprocess.run(fetch, capture_output=True).returncode:
        return False
    command = [sys.executable, "-m", "uv", "pip", *PINNED, "--python", sys.executable, *arguments]
    if subprocess.run(command, env=os.environ | variables).returncode:
        print("uv failed, so pip takes over.", file=sys.stderr)
        return False
    return True


if __name__ == "__main__" and not install_with_uv(sys.argv[1:]):
    sys.exit(subprocess.run([*PIP_INSTALL, *sys.argv[1:]]).returncode)
