"""The C compiler checks each struct against the kernel's own header."""

import ctypes
import platform
import runpy
import subprocess

import pytest

from trainlink.transport import sctp_structs

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="it compiles for i386 too")

C_NAMES = {
    "AssocValue": ("sctp_assoc_value", "assoc_id assoc_value"),
    "StreamValue": ("sctp_stream_value", "assoc_id stream_id stream_value"),
    "Rtoinfo": ("sctp_rtoinfo", "srto_"),
    "Assocparams": ("sctp_assocparams", "sasoc_"),
    "Initmsg": ("sctp_initmsg", "sinit_"),
    "SackInfo": ("sctp_sack_info", "sack_"),
    "Paddrthlds": ("sctp_paddrthlds", "spt_"),
    "Paddrparams": ("sctp_paddrparams", "spp_"),
    "Paddrinfo": ("sctp_paddrinfo", "spinfo_"),
    "AssocStats": (
        "sctp_assoc_stats",
        "sas_assoc_id sas_obs_rto_ipaddr sas_maxrto sas_isacks sas_ictrlchunks",
    ),
    "Prim": ("sctp_prim", "ssp_"),
    "Sndrcvinfo": ("sctp_sndrcvinfo", "sinfo_"),
}
"""With the fields' prefix, or else all their names."""
HEADERS = "#include <stddef.h>\n#include <stdint.h>\n#include <linux/sctp.h>\n"
FROM_LIBC = "-Dsockaddr_storage=__kernel_sockaddr_storage", "-DMSG_FIN=0x200"


@pytest.mark.parametrize(
    ("bits", "word", "thresholds_bytes"), [(64, ctypes.c_uint64, 144), (32, ctypes.c_uint32, 136)]
)
def test_each_struct_is_laid_out_as_in_c(bits, word, thresholds_bytes, monkeypatch):
    monkeypatch.setattr(ctypes, "c_ulong", word)
    monkeypatch.setattr(ctypes, "c_uint64", word * (64 // bits))  # i386 aligns it as a word.
    structs, claims = runpy.run_path(sctp_structs.__file__), []
    assert ctypes.sizeof(structs["Paddrthlds"]) == thresholds_bytes
    for name, (c_name, naming) in C_NAMES.items():
        fields = [field for field, _ in structs[name]._fields_ if field != "to_four_bytes"]
        c_fields = naming.split() if " " in naming else [naming + field for field in fields]
        claims.append(f"sizeof(struct {c_name}) == {ctypes.sizeof(structs[name])}")
        claims += [
            f"offsetof(struct {c_name}, {c_field}) == {getattr(structs[name], field).offset}"
            for field, c_field in zip(fields, c_fields, strict=True)
        ]
    source = HEADERS + "".join(f'_Static_assert({claim}, "");\n' for claim in claims)
    gcc = [
        "gcc",
        f"-m{bits}",
        "-I/usr/include/x86_64-linux-gnu",
        *FROM_LIBC,
        "-ffreestanding",
        "-fsyntax-only",
    ]
    done = subprocess.run([*gcc, "-xc", "-"], input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
