"""A Debian kernel and a small initramfs, unpacked into a cache and never installed."""

import fcntl
import lzma
import os
import re
import shutil
import subprocess
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

from testbed.lab.tools import find_tool, require_tools
from userfiles.errors import InputError

STOCK = "linux-image-amd64"

_PACKAGE_NAME = re.compile(r"linux-image-[a-z0-9.+-]+")
_NEEDED_MODULES = ("sctp", "mac80211_hwsim")
_BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay")


@dataclass(frozen=True)
class Kernel:
    folder: Path

    @property
    def image(self) -> Path:
        return self.folder / "vmlinux"

    @property
    def modules(self) -> Path:
        return self.folder / "lib" / "modules"

    @property
    def initramfs(self) -> Path:
        return self.folder / "initramfs.cpio"


def cached(package: str = STOCK) -> Kernel:
    """The kernel in the cache, which is fetched on first use."""
    if not _PACKAGE_NAME.fullmatch(package):
        raise InputError(f"{package}: no kernel's package. Name one like linux-image-6.12-amd64.")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "railhop"
    init = Path(__file__).with_name("init.sh").read_bytes()
    kernel = Kernel(cache / f"{package}-{zlib.crc32(init):08x}")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not kernel.folder.exists():
                _require_apt(kernel)
                partial = Kernel(cache / "partial")
                shutil.rmtree(partial.folder, ignore_errors=True)
                _fetch(partial, package)
                _unpack_image(partial)
                _build_initramfs(partial, init)
                partial.folder.rename(kernel.folder)
    except OSError as error:
        raise InputError(
            f"{cache}: cannot keep the lab's kernel there: {error.strerror}. Set XDG_CACHE_HOME."
        ) from None
    return kernel


def _require_apt(kernel: Kernel) -> None:
    if not (find_tool("apt-get") and find_tool("dpkg-deb")):
        raise InputError(
            "the lab's VM boots Debian's kernel, and this system has no apt to fetch it with. "
            f"Run `make setup` on Debian, and copy ~/.cache/railhop/{kernel.folder.name} from "
            f"there into {kernel.folder.parent}. Or use `railhop lab --native`, or `railhop sim`."
        )


def _fetch(kernel: Kernel, package: str) -> None:
    require_tools("depmod")
    kernel.folder.mkdir()
    image = _image_package(package)
    print(f"Fetching {image} and busybox-static for the lab.", file=sys.stderr)
    _run(f"apt-get download {image} busybox-static", kernel.folder)
    for file in kernel.folder.glob("*.deb"):
        _run(f"dpkg-deb -x {file.name} .", kernel.folder)
        file.unlink()
    for name in ("lib", "bin"):  # Later Debian releases keep these under /usr.
        if not (kernel.folder / name).exists():
            (kernel.folder / name).symlink_to(f"usr/{name}")
    for module in _NEEDED_MODULES:
        if not any(kernel.modules.rglob(f"{module}.ko*")):
            raise InputError(f"{package}: it has no {module}. Choose a full kernel, as {STOCK} is.")
    _run(f"depmod -b . {_release(kernel)}", kernel.folder)


def _image_package(package: str) -> str:
    """The package itself or, of a meta-package, the one that it stands for at present."""
    if package not in _run(f"apt-cache pkgnames {package}").split():
        raise InputError(
            f"apt knows no {package}. On Debian, run `sudo apt-get update`. "
            "`apt-cache search linux-image` lists the kernels."
        )
    current = re.search(r"Depends: (linux-image-\S+)", _run(f"apt-cache depends {package}"))
    return current[1] if current else package


def _unpack_image(kernel: Kernel) -> None:
    """QEMU can boot the bare image, which spares the guest seconds of decompression."""
    packed = next((kernel.folder / "boot").glob("vmlinuz-*")).read_bytes()
    try:
        image = lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0\0") :])
    except (ValueError, lzma.LZMAError):
        image = packed
    kernel.image.write_bytes(image)


def _build_initramfs(kernel: Kernel, init: bytes) -> None:
    root = kernel.folder / "initramfs"
    (root / "modules").mkdir(parents=True)
    shutil.copy(kernel.folder / "bin" / "busybox", root)
    (root / "init").write_bytes(init)
    (root / "init").chmod(0o755)
    asking = f"modprobe -d . -S {_release(kernel)} --show-depends -a {' '.join(_BOOT_MODULES)}"
    needed = dict.fromkeys(re.findall(r"insmod \S*?(lib/modules/\S+)", _run(asking, kernel.folder)))
    for order, module in enumerate(needed):
        content = (kernel.folder / module).read_bytes()
        plain = lzma.decompress(content) if module.endswith(".xz") else content
        (root / "modules" / f"{order:02}.ko").write_bytes(plain)
    names = "\n".join(sorted(str(path.relative_to(root)) for path in root.rglob("*")))
    archive = ["./busybox", "cpio", "-o", "-H", "newc", "-F", f"../{kernel.initramfs.name}"]
    subprocess.run(archive, input=names.encode(), cwd=root, check=True, capture_output=True)


def _release(kernel: Kernel) -> str:
    return next(kernel.modules.iterdir()).name


def _run(command: str, folder: Path | None = None) -> str:
    tool, *arguments = command.split()
    done = subprocess.run(
        [find_tool(tool) or tool, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        env={**os.environ, "LC_ALL": "C"},
    )
    if done.returncode:
        raise InputError(
            f"`{command}` failed: {done.stderr.strip()}\nRun `sudo apt-get update`, and try again."
        )
    return done.stdout


if __name__ == "__main__":
    try:
        cached()
    except InputError as error:
        sys.exit(str(error))
