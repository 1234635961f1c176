version: 1
train: t101
key_file: t101.key
ssid: metro-line-1
wifi_channels: [1, 36, 5975]
radios:
  - {interface: wlan0, address: 10.1.0.11, wayside: 10.1.0.1}
  - {interface: wlan1, wayside: 10.2.0.1, offset_m: 20, ssid: metro-blue, wifi_channels: [40]}
network: wpa-supplicant
supplicant_dir: /run/wpa_supplicant
insecure: false
metrics: {address: 127.0.0.2, port: 9471}
policy: smdp
table: ../../version-1/smdp.json
map: ../../version-1/line.map
access_points: [{name: a, bssid: '02:00:00:00:00:0a', channel: 1, position_m: 12.5}]
noise_dbm: -92
trust_driver_noise: false
max_mcs: 4
wayside_port: 7310
channels:
  - {id: 3, kind: control, port: 7500, address: 0.0.0.0, lifetime_ms: 300}
  - {id: 4, kind: bulk, port: 7501}
timers: {rto_min_ms: 50, rto_max_ms: 80, sack_delay_ms: 5}
record_dir: record
record_max_mb: 200
position: {address: 127.0.0.3, port: 7502, ring_m: 6000}
threshold_dbm: -72
sensitivity_dbm: -88
copy_price: 0.02
fleet: {dir: fleet, trip_end_s: 60}
passive_scan: true
deadline_ms: 150
ocb_width_mhz: 20
routing:
  subnet: 10.100.1.0/24
  wayside_subnets: [10.200.0.0/24, 10.201.0.0/24]
  lifetime_ms: 400
  control: [{protocol: udp, port: 5000, last_port: 5009}, {dscp: 46}]
pair: {cab: 2, partner: 10.100.1.251, gateway: 10.100.1.1, port: 7311}
