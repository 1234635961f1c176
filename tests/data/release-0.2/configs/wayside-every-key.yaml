version: 1
addresses: [10.1.0.1, 10.2.0.1]
port: 7310
channels:
  - {id: 3, kind: control, forward: "10.200.0.2:7500", lifetime_ms: 300}
  - {id: 4, kind: bulk}
key_dir: keys
insecure: false
metrics: {address: 127.0.0.2, port: 9471}
timers: {rto_min_ms: 50, rto_max_ms: 80, sack_delay_ms: 5}
max_trains: 40
fleet:
  store: store
  map: line.map
  vary_maps: true
  options: {segment_m: 20, coverage_dbm: -75, overlap_m: 50, from_m: 0, to_m: 900, exclude: [b], two_aps: true}
routing:
  subnets: [10.200.0.0/24, 10.201.0.0/24]
  trains: {t101: 10.100.1.0/24}
  between_trains: true
  lifetime_ms: 400
  control: [{protocol: udp, port: 5000, last_port: 5009}, {dscp: 46}]
pair: {partner: 10.200.0.12, interfaces: [red, blue], key_file: pair.key, port: 7311}
