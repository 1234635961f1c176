import pytest

from onboard.radios import supplicant_control


@pytest.mark.parametrize(
    ("present", "expected"),
    [
        ((), "users"),
        (("own/",), "own"),
        (("own/", "users/", "users/wlan0"), "users"),
        (("own/", "own/wlan0", "users/", "users/wlan0"), "own"),
    ],
)
def test_the_socket_is_looked_for_where_it_is_or_is_about_to_be(
    present, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(supplicant_control, "OWN_DIR", tmp_path / "own")
    for name in present:
        (tmp_path / name).mkdir() if name.endswith("/") else (tmp_path / name).touch()
    found = supplicant_control.socket_of("wlan0", str(tmp_path / "users"))
    assert found == tmp_path / expected / "wlan0"
