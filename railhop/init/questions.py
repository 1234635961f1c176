"""Gets each answer from its option, or else from the user, or else from its default."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network
from pathlib import Path
from typing import TypeVar

import click

from railhop.init import answers, choices
from railhop.init.answers import Answers, Security
from railhop.init.choices import Host
from railhop.options import say
from userfiles.errors import InputError, blaming
from userfiles.files import read_text

T = TypeVar("T")

_STANDARD_INPUT = Path("-")


@dataclass(frozen=True)
class Question:
    option: str
    prompt: str
    default: str | None = None
    if_missing: str = ""
    """What to tell a user who gave no option, and cannot be asked."""
    is_secret: bool = False


TRAIN = Question("--train", "The train's name", default="t101")
SSID = Question("--ssid", "The APs' SSID", if_missing="Give the name of the APs' network.")
CHANNELS = Question("--channels", "The APs' channels", default="1,6,11")
SECURITY = Question("--security", f"Security ({', '.join(Security)})", default=Security.WPA2.value)
PASSWORD = Question(
    "--password-file",
    "The network's password",
    if_missing="Give a file that holds the Wi-Fi password, or - for standard input. "
    "If the network has none, give --security open.",
    is_secret=True,
)
WAYSIDE_INTERFACE = Question("--wayside-interface", "The wayside's wired port", default="eth0")


@dataclass(frozen=True)
class Options:
    """As they were typed. None stands for one that was left out."""

    radios: str | None
    train: str | None
    ssid: str | None
    channels: str | None
    security: str | None
    password_file: Path | None
    subnets: str | None
    wayside_interface: str | None


class Interview:
    def __init__(self, host: Host, options: Options, may_ask: bool) -> None:
        self._host = host
        self._options = options
        self._may_ask = may_ask

    def run(self) -> Answers:
        given = self._options
        radios = self._radios()
        train = self._answer(TRAIN, given.train, answers.read_train)
        ssid = self._answer(SSID, given.ssid, answers.read_ssid)
        channels = self._answer(CHANNELS, given.channels, answers.read_channels)
        security = self._answer(SECURITY, given.security, answers.read_security)
        password = self._password(security)
        subnets = self._subnets(radios)
        port = self._answer(WAYSIDE_INTERFACE, given.wayside_interface, answers.read_interface)
        return Answers(train, radios, subnets, ssid, channels, security, password, port)

    def _radios(self) -> tuple[str, ...]:
        def read(text: str) -> tuple[str, ...]:
            names = answers.read_radios(text)
            choices.require_usable_radios(self._host, names)
            return names

        question = partial(Question, "--radios", "Radios for Railhop, front first")
        try:
            offer = question(default=",".join(choices.offered_radios(self._host)))
        except InputError as why_not:
            offer = question(if_missing=f"None could be chosen: {why_not}")
            if self._may_ask and self._options.radios is None:
                say(offer.if_missing, err=True)
        return self._answer(offer, self._options.radios, read)

    def _password(self, security: Security) -> str:
        file = self._options.password_file
        if security is Security.OPEN:
            if file:
                raise InputError(f"{PASSWORD.option}: an open network has no password. Remove one.")
            return ""
        would_be_shown_as_typed = file == _STANDARD_INPUT and has_terminal()
        read = partial(answers.read_password, security=security)
        if would_be_shown_as_typed:
            return _ask(PASSWORD, read)
        return self._answer(PASSWORD, _password_in(file) if file else None, read)

    def _subnets(self, radios: tuple[str, ...]) -> tuple[IPv4Network, ...]:
        def read(text: str) -> tuple[IPv4Network, ...]:
            subnets = answers.read_subnets(text, len(radios))
            choices.require_free_subnets(self._host, radios, subnets)
            return subnets

        usual = ",".join(map(str, choices.USUAL_SUBNETS[: len(radios)]))
        question = Question("--subnets", "A new subnet for each radio", default=usual)
        return self._answer(question, self._options.subnets, read)

    def _answer(self, question: Question, given: str | None, read: Callable[[str], T]) -> T:
        if given is None and self._may_ask:
            return _ask(question, read)
        text = question.default if given is None else given
        if text is None:
            raise InputError(f"{question.option} is missing. {question.if_missing}")
        with blaming(question.option):
            return read(text)


def has_terminal() -> bool:
    """Python's `sys.stdin` is None in a process whose standard input was closed."""
    return bool(sys.stdin and sys.stdin.isatty())


def _ask(question: Question, read: Callable[[str], T]) -> T:
    while True:
        text = click.prompt(question.prompt, question.default, hide_input=question.is_secret)
        try:
            return read(text)
        except InputError as error:
            say(f"Error: {error}", err=True)


def _password_in(file: Path) -> str:
    """Only the line's ending is dropped, since a password may begin or end with a space."""
    if file == _STANDARD_INPUT:
        line = sys.stdin.buffer.readline() if sys.stdin else b""
        text = line.decode(errors="surrogateescape")
    else:
        text = read_text(file, max_mb=1)
    return text.rstrip("\r\n")
