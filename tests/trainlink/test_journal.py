import logging
import os
import socket
import struct

from trainlink.keys import Keys, new_secret
from trainlink.process import journal, key_changes, logs


def test_an_event_goes_to_the_journal_with_its_fields_and_the_rest_as_text(
    tmp_path, monkeypatch, capfd
):
    stderr = os.fstat(2)
    monkeypatch.setenv("JOURNAL_STREAM", f"{stderr.st_dev}:{stderr.st_ino}")
    monkeypatch.setattr(journal, "SOCKET", str(tmp_path / "s"))
    old = Keys("t\n1", [new_secret()])
    new = Keys(old.train, [new_secret(), *old.secrets])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journald:
        journald.bind(journal.SOCKET)
        with logs.to_stderr():
            logging.getLogger("railhop").info("plain")
            key_changes.log_changes({old.train: old}, {new.train: new})
        entry = journald.recv(9000, socket.MSG_DONTWAIT)
    for name, value in (("EVENT", b"key"), ("TRAIN", b"t\n1"), ("KEY", new.names()[0].encode())):
        assert (
            b"RAILHOP_%b\n%b%b\n" % (name.encode(), struct.pack("<Q", len(value)), value) in entry
        )
    assert capfd.readouterr().err == "plain\n"
    with logs.to_stderr():  # The journal's socket is gone.
        key_changes.log_changes({new.train: new}, None)
    assert capfd.readouterr().err.count(" retired\n") == 2
