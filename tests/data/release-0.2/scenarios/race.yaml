line:
  length_m: 100
  ring: true
  access_points:
    - {name: ap1, position_m: 0, channel: 1}
    - {name: ap2, position_m: 50, channel: 6, off_track_m: 10}
train: {speed_kmh: 240, route: loop}
signal: {rss_at_1m_dbm: 10, exponent: 4, noise_dbm: -100, sensitivity_dbm: -85}
interference: [{channel: 6, rise_db: 60, burst_s: 0.3, share: 0.3}]
traffic: {period_ms: 100}
survey: {trips: 0}
faults: [{at_m: 10, kind: ap-down, ap: ap1}]
