"""Everything that the monitor reads from disk as it starts."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from monitor.config import MonitorConfig
from trainlink.keys import Keys
from trainlink.process import key_files
from userfiles import yamlfile
from userfiles.errors import InputError, blaming
from userfiles.files import read_text

_LEAST_PASSWORD = 12
"""Characters. Nothing slows a guesser down, so the password itself must."""


@dataclass(frozen=True)
class Loaded:
    config: MonitorConfig
    history: Path
    keys: Keys | None = None
    password: str | None = None
    tls_files: tuple[Path, Path] | None = None
    """The certificate and its key."""


def load_config(path: Path) -> Loaded:
    """Without the secrets, which a reader of the history needs neither to have nor to see."""
    config = yamlfile.load(path, MonitorConfig)
    return Loaded(config, path.absolute().parent / config.history)


def load(path: Path) -> Loaded:
    loaded, folder = load_config(path), path.absolute().parent
    config, tls = loaded.config, loaded.config.tls
    with blaming(path):
        return Loaded(
            config,
            loaded.history,
            key_files.load(folder / config.key_file) if config.key_file else None,
            _password(folder / config.password_file) if config.password_file else None,
            _checked(folder / tls.certificate_file, folder / tls.key_file) if tls else None,
        )


def _password(path: Path) -> str:
    password = read_text(path, max_mb=1).strip()
    if len(password) < _LEAST_PASSWORD or not password.isprintable():
        raise InputError(
            f"password_file: {path} must hold one line of at least {_LEAST_PASSWORD} characters. "
            "Make one with `openssl rand -base64 18`."
        )
    if path.stat().st_mode & 0o007:
        raise InputError(f"password_file: any user can read it. Run `chmod o= {path}`.")
    return password


def _checked(certificate: Path, key: Path) -> tuple[Path, Path]:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"tls: cannot use {certificate} with {key} ({error.strerror}). "
            "Give a certificate and its own key in PEM, with no passphrase."
        ) from None
    return certificate, key
