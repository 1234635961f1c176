train: train-1
radios:
- interface: front
  wayside: 10.1.0.1
  address: 10.1.0.12
  offset_m: 20.0
  ssid: railhop-red
  wifi_channels: [1]
- interface: rear
  wayside: 10.2.0.1
  address: 10.2.0.12
  offset_m: 20.0
  ssid: railhop-blue
  wifi_channels: [36]
network: wpa-supplicant
supplicant_dir: /run/railhop-lab/train-1-cab-2.supplicant
key_file: train.key
policy: map
access_points:
- {name: red1, bssid: '02:00:00:00:00:01', channel: 1, position_m: 0.0}
- {name: blue1, bssid: '02:00:00:00:00:02', channel: 36, position_m: 200.0}
noise_dbm: -100.0
trust_driver_noise: false
record_dir: record
position: {}
threshold_dbm: -80.0
sensitivity_dbm: -85.0
fleet: {dir: fleet, trip_end_s: 2.0}
deadline_ms: 100.0
routing:
  control:
  - {protocol: udp, port: 7400}
  subnet: 10.100.1.0/24
  wayside_subnets: [10.200.0.0/24]
pair: {partner: 10.100.1.251, cab: 2, gateway: 10.100.1.1}
