"""Position logs, captures, WiGLE files and the daemon's records."""

import json
import zlib
from datetime import UTC, datetime
from functools import reduce

import numpy as np
import pytest
from scapy.layers.dot11 import Dot11, Dot11Beacon, Dot11Elt, RadioTap
from scapy.utils import wrpcap

from surveys.store import Store

START_S = 1767311950  # 50 s before midnight
DEGREE_M = 111_195


def place(second):
    """Out and back at 10 m/s, along a track that runs 400 m east and then 200 m north."""
    along_m = 600 - abs(600 - 10 * second)
    return along_m, 60 + max(along_m - 400, 0) / DEGREE_M, 10 + min(along_m, 400) / DEGREE_M * 2


FIXES = [(datetime.fromtimestamp(START_S + s, UTC), *place(s)) for s in range(0, 121, 2)]


def nmea(moment, lat, lon):
    where = f"60{lat % 1 * 60:08.5f},N,010{lon % 1 * 60:08.5f},E"
    body = f"GPRMC,{moment:%H%M%S},A,{where},,,{moment:%d%m%y},,"
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\n"


POSITION_LOGS = {
    "metres": "time,chainage\n" + "".join(f"{t.timestamp()},{m}\n" for t, m, _, _ in FIXES),
    "csv": "time,lon,lat\n" + "".join(f"{t.isoformat()},{lon},{lat}\n" for t, _, lat, lon in FIXES),
    "nmea": "".join(nmea(t, lat, lon) for t, _, lat, lon in FIXES) + "$GPRMC,1,A*00\n",
    "gpx": '<gpx version="1.1"><trk><trkseg>'
    + "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{t.isoformat()}</time></trkpt>'
        for t, _, lat, lon in FIXES
    )
    + "</trkseg></trk></gpx>",
}
SIGNAL = "time,ap,rssi\n" + "".join(f"{START_S + s},a,-60\n" for s in range(125))


def assert_out_and_back(store):
    out, back = Store(store).trips()
    assert (out.about.direction, back.about.direction) == ("up", "down")
    for trip in (out.samples(), back.samples()):
        truth_m = [place(second)[0] for second in trip.time_s - START_S]
        np.testing.assert_allclose(trip.position_m, truth_m, atol=12)


@pytest.mark.parametrize("form", POSITION_LOGS)
def test_a_position_log_is_joined_projected_and_split_by_direction(form, cli, write, tmp_path):
    logs = write(SIGNAL, "signal.csv"), "--positions", write(POSITION_LOGS[form], "positions")
    done = cli.json("survey", "add", tmp_path / "store", *logs)
    assert {e["reason"]: e["rows"] for e in done["skipped"]}["no position near its time"] == 4
    assert_out_and_back(tmp_path / "store")


def test_a_drawn_track_sets_position_zero_for_later_imports_too(cli, write, tmp_path):
    track = write(
        "lat,lon\n" + "".join(f"{place(s)[1]},{place(s)[2]}\n" for s in (60, 40, 0)), "t.csv"
    )
    gps = "--positions", write(POSITION_LOGS["csv"], "gps.csv")
    cli.json("survey", "add", tmp_path / "s", write(SIGNAL, "a.csv"), *gps, "--track", track)
    cli.json("survey", "add", tmp_path / "s", write(SIGNAL.replace("-60", "-61"), "b.csv"), *gps)
    assert [trip.about.direction for trip in Store(tmp_path / "s").trips()] == ["down"] * 2 + [
        "up"
    ] * 2


def test_logs_whose_clocks_do_not_meet_are_refused(cli, write, tmp_path):
    late = write(SIGNAL.replace("17673", "17674"), "signal.csv")
    positions = write(POSITION_LOGS["metres"], "positions.csv")
    assert "--timezone" in cli.refusal(
        "survey", "add", tmp_path / "s", late, "--positions", positions
    )


def test_a_wigle_file_gives_its_wifi_rows(cli, write, tmp_path):
    text = "WigleWifi-1.4,appRelease=2.7,model=x\n"
    text += "MAC,SSID,AuthMode,FirstSeen,Channel,RSSI,CurrentLatitude,CurrentLongitude,Type\n"
    for moment, _, lat, lon in FIXES:
        for mac, ssid, kind in (
            ("AA", "rail", "WIFI"),
            ("BB", "cafe", "WIFI"),
            ("CC", "rail", "BLE"),
        ):
            text += f"{mac}:00:00:00:00:01,{ssid},[ESS],{moment:%F %T},6,-60,{lat},{lon},{kind}\n"
    cli.json("survey", "add", tmp_path / "store", write(text, "wigle.csv"), "--ssid", "rail")
    assert cli.json("survey", "show", tmp_path / "store")["access_points"] == ["aa:00:00:00:00:01"]
    assert_out_and_back(tmp_path / "store")


def beacon(time_s, bssid, corrupt=False, checksum=True):
    addresses = {"addr1": "ff:ff:ff:ff:ff:ff", "addr2": bssid, "addr3": bssid}
    frame = bytes(Dot11(subtype=8, **addresses) / Dot11Beacon() / Dot11Elt(ID=0, info="rail"))
    sent = frame + (zlib.crc32(frame).to_bytes(4, "little") if checksum else b"")
    header = RadioTap(present="Flags+dBm_AntSignal", Flags=0x10 * checksum, dBm_AntSignal=-55)
    packet = RadioTap(bytes(header) + (sent[:21] + b"\x77" + sent[22:] if corrupt else sent))
    packet.time = time_s
    return packet


@pytest.mark.parametrize("checksum", [True, False])
def test_a_capture_has_no_phantom_aps_and_its_silences_are_missing(checksum, cli, write, tmp_path):
    ticks = [(n, "02:00:00:00:00:01") for n in range(0, 300, 2)]
    ticks += [(n, "02:00:00:00:00:02") for n in range(1, 300, 2) if not 100 < n < 160]
    packets = [beacon(START_S + n / 10, ap, n == 8, checksum) for n, ap in sorted(ticks)]
    wrpcap(str(tmp_path / "air.pcap"), packets)
    positions = "--positions", write(POSITION_LOGS["metres"], "positions.csv")
    done = cli.json("survey", "add", tmp_path / "store", tmp_path / "air.pcap", *positions)
    assert [(e["reason"], e["rows"]) for e in done["skipped"]] == [("a corrupt frame", 1)]
    coverage = cli.json("map", tmp_path / "store")["coverage"]
    assert coverage == {"02:00:00:00:00:01": [0, 300], "02:00:00:00:00:02": [160, 300]}


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("Beacon-Mikrotik-Routerboard-AP-Name.pcap", {"d4:ca:6d:5d:42:5a": -64}),
        ("Beacon-Ubiquiti.pcapng", {"a2:05:d6:aa:aa:aa": -37}),
        ("wifi7aruba755-10.7.2.0.pcapng", {"98:8f:00:9a:a4:80": -57}),
    ],
)
def test_vendors_beacons_read_as_tcpdump_reads_them(file, expected, outside, cli, tmp_path):
    cli.json("survey", "add", tmp_path, outside(f"data/captures/{file}"))
    assert cli.json("survey", "show", tmp_path)["mean_rss_dbm"] == expected


@pytest.mark.parametrize("direction", ["up", "down"])
def test_the_raw_feup_logs_give_the_map_of_the_derived_trips(direction, outside, cli, tmp_path):
    data = outside("data/feup-vehicle")
    gps = [part for n in (82, 83) for part in ("--positions", data / f"gps-0{n}.csv")]
    cli.json("survey", "add", tmp_path / "raw", data / "reception-log.csv", *gps, "--missing", -100)
    cli.json("survey", "add", tmp_path / "derived", data / "trips.csv")
    options = "--direction", direction, "--coverage-dbm", -80, "--overlap-m", 20, "--json"
    raw, derived = (
        json.loads(cli.run("map", tmp_path / store, *options).stdout)["chain"]
        for store in ("raw", "derived")
    )
    assert [step["ap"] for step in raw] == [step["ap"] for step in derived]
    assert len(raw) == {"up": 2, "down": 1}[direction]
    assert [s["from_m"] for s in raw] == pytest.approx([s["from_m"] for s in derived], abs=20)


def test_a_record_is_a_survey_of_its_line(cli, tmp_path):
    cli.json("sim", "open-line", "--out", tmp_path / "ride")
    cli.json("survey", "add", tmp_path / "store", tmp_path / "ride" / "train-1" / "record")
    found = cli.json("map", tmp_path / "store", "--coverage-dbm", -80)
    assert [step["ap"] for step in found["chain"]] == ["ap1", "ap2", "ap3", "ap4", "ap5"]
