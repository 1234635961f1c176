"""Captures, in pcap or pcapng."""

import struct
from collections.abc import Iterator

from scapy.error import Scapy_Exception
from scapy.utils import RawPcapNgReader, RawPcapReader

from surveys.log import Options, Remarks, SignalLog
from surveys.readers import beacons
from surveys.readers.source import Source
from userfiles.errors import InputError


def read(source: Source, options: Options, remarks: Remarks) -> list[SignalLog]:
    return [beacons.log_of(source.path, _packets(source), options, remarks)]


def _packets(source: Source) -> Iterator[beacons.Packet]:
    try:
        with RawPcapReader(str(source.file)) as reader:
            for packet, about in reader:
                if isinstance(reader, RawPcapNgReader):
                    link, ticks = about.linktype, (about.tshigh or 0) << 32 | (about.tslow or 0)
                    time_s = ticks / about.tsresol
                else:
                    link = reader.linktype
                    time_s = about.sec + about.usec / (1e9 if reader.nano else 1e6)
                yield beacons.Packet(time_s, link, packet, len(packet) >= about.wirelen)
    except (Scapy_Exception, EOFError, struct.error) as error:
        raise InputError(f"not a whole capture ({error}). Mend it with editcap.") from None
