addresses: [10.1.0.1, 10.2.0.1]
channels:
- {id: 1, kind: control, lifetime_ms: null, forward: null}
- {id: 2, kind: bulk, lifetime_ms: null, forward: null}
key_dir: keys
fleet:
  store: store
  map: null
  options:
    segment_m: 10.0
    coverage_dbm: -80.0
    overlap_m: 100.0
    from_m: null
    to_m: null
    exclude: []
    two_aps: false
  vary_maps: false
routing:
  control:
  - {protocol: udp, port: 7400}
  subnets: [10.200.0.0/24]
  trains: {train-1: 10.100.1.0/24}
pair:
  partner: 10.200.0.12
  interfaces: [red, blue]
  key_file: pair.key
