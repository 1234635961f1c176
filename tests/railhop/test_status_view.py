from railhop.views.status import print_status
from trainlink.process.status import OnboardStatus, RadioStatus


def test_a_narrow_terminal_still_tells_the_aps_apart(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    radios = [
        RadioStatus(name, "wlx00c0ca123456", ap, -50, 3, 0.1, "ready", "carrying", 5.0)
        for name, ap in (("front", "02:00:00:00:00:01"), ("rear", "02:00:00:00:00:02"))
    ]
    print_status(OnboardStatus("t1", "smdp", False, True, 0, "", radios, [], 0, 1, {}), clear=False)
    shown = capsys.readouterr().out
    assert all(radio.ap in shown for radio in radios)
