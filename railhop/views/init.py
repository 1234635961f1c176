"""What `railhop init` has found, and what it has written."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from railhop.init.answers import Answers, radio_address, wayside_address
from railhop.init.choices import Host
from railhop.init.contents import File


def lines_of_radios(host: Host) -> Iterator[str]:
    width = max((len(radio.interface) for radio in host.radios), default=0)
    for radio in host.radios:
        remarks = {
            radio.driver: True,
            "USB": radio.is_usb,
            "carries this host's internet": host.carries_internet(radio),
            "not in managed mode": not radio.is_station,
        }
        said = ", ".join(remark for remark, holds in remarks.items() if holds)
        yield f"Found {radio.interface:{width}}  {said}"


def lines_of_result(answers: Answers, folder: Path, files: Sequence[File]) -> Iterator[str]:
    for interface, subnet in zip(answers.radios, answers.subnets, strict=True):
        yield (
            f"{interface} is {radio_address(subnet)}, "
            f"and reaches the wayside at {wayside_address(subnet)}."
        )
    yield f"Wrote these files in {folder}. Each belongs in the folder beside it:"
    width = max(len(file.path) for file in files)
    for file in files:
        yield f"  {file.path:{width}}  {file.destination}{' (secret)' * file.is_secret}"
    yield "Nothing is installed yet. docs/desk.md and docs/deploying.md go on from here."
