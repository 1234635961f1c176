"""Another Debian release in a folder, which takes its packages from where this host takes its own.

Each command runs in mount and PID namespaces of its own, so no mount or process outlives it. No
folder of the host is mounted in the root, so deleting the root can delete nothing else.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = "/root/railhop"

_ISOLATE = ("unshare", "--mount", "--propagation", "private", "--pid", "--fork", "--kill-child")
_MOUNT = " && ".join(
    (
        "mount -t proc proc /proc",
        # The root shares the host's kernel, and installing a package can apply its sysctl file.
        "mount --bind -o ro /proc/sys /proc/sys",
        "mount -t sysfs -o ro sysfs /sys",
        "mount -t tmpfs shm /dev/shm",
    )
)
_IN_A_CONTAINER = {"container": "railhop-test"}
"""Debian's packages look for this in the first process, and then leave the kernel alone."""
_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
_CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"
_HOSTS_CERTIFICATES = "/etc/hosts-certificates.crt"
_PIP_SETTINGS = "index-url", "proxy", "trusted-host", "default-timeout", "timeout"
"""The settings that say how to reach an index. The others name files of the host."""
_LONGEST_COMMAND_S = 3600
"""Only so that a command that hangs ends the test. The slowest takes minutes."""


class DebianRoot:
    def __init__(self, folder):
        self.folder = folder

    def bootstrap(self, release):
        """With only what a user needs to type `make`."""
        options = "--variant=minbase", "--include=make,ca-certificates"
        _run(
            [*_ISOLATE, "debootstrap", *options, release, self.folder, _mirror()],
            os.environ | _IN_A_CONTAINER,
        )
        self.configure()

    def configure(self):
        shutil.copy(_pip_config().get("cert", _CERTIFICATES), self.path(_HOSTS_CERTIFICATES))
        self.path("/etc/apt/apt.conf.d/90-as-the-host").write_text(_apt_settings())
        # The root shares the host's network, so no package may start its service.
        forbidding = self.path("/usr/sbin/policy-rc.d")
        forbidding.write_text("#!/bin/sh\nexit 101\n")
        forbidding.chmod(0o755)

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def copy_checkout(self, source):
        """The files as they are now, committed or not, without those that git ignores."""
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listing, cwd=source, text=True).split("\0"):
            if (source / name).is_file():
                copy = self.path(CHECKOUT) / name
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source / name, copy)

    def run(self, script):
        """The output of a shell script that is run in the checkout. The script must succeed."""
        shell = ["sh", "-c", f"{_MOUNT} && cd {CHECKOUT} && {script}"]
        return _run([*_ISOLATE, "chroot", self.folder, *shell], _environment())

    def delete(self):
        mounts = Path("/proc/self/mounts").read_text()
        assert str(self.folder) not in mounts, f"something is still mounted in {self.folder}"
        shutil.rmtree(self.folder)


def _run(command, environment):
    done = subprocess.run(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=_LONGEST_COMMAND_S,
    )
    assert done.returncode == 0, done.stdout[-20_000:]
    return done.stdout


def _mirror():
    asking = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    mirrors = subprocess.check_output(asking, text=True).split()
    assert mirrors, "apt knows no Debian mirror. Run `apt-get update` on a Debian host."
    return mirrors[0]


def _apt_settings():
    """The host's proxies, and its checks of a mirror's dates."""
    settings = subprocess.check_output(["apt-config", "dump"], text=True)
    wanted = re.findall(r"^Acquire::(?:https?::|Check-|Retries).*\n", settings, re.MULTILINE)
    return "".join(wanted) + f'Acquire::https::CaInfo "{_HOSTS_CERTIFICATES}";\n'


def _pip_config():
    """By setting. One from the environment overrides one from a file."""
    lines = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    found = re.findall(r"^(global|:env:)\.([\w-]+)=(.*)", lines, re.MULTILINE)
    found.sort(key=lambda setting: setting[0] == ":env:")
    return {name: ast.literal_eval(value) for _, name, value in found}


def _environment():
    proxies = {name: value for name, value in os.environ.items() if name.lower().endswith("_proxy")}
    pip = {
        f"PIP_{name.upper().replace('-', '_')}": value
        for name, value in _pip_config().items()
        if name in _PIP_SETTINGS
    }
    own = {"PATH": _PATH, "HOME": "/root", "LANG": "C.UTF-8", "PIP_CERT": _HOSTS_CERTIFICATES}
    return proxies | pip | own | _IN_A_CONTAINER
