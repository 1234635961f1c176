# The start of open-line. From the train's own Ethernet, a controller talks to a zone controller while a
# file comes down by TCP.
line:
  length_m: 1000
  routed: true
  access_points:
    - {name: ap1, position_m: 0, channel: 1}
    - {name: ap2, position_m: 600, channel: 6}
    - {name: ap3, position_m: 1200, channel: 11}
  backbone_delay_ms: 2
train: {speed_kmh: 80, radios: 2, position_error_m: 2}
signal:
  rss_at_1m_dbm: 28.5
  exponent: 4
  noise_dbm: -100
  sensitivity_dbm: -85
  fixed_shadowing: {sigma_db: 2, length_m: 40, seed: 1}
  varying_shadowing: {sigma_db: 1.5, time_s: 1}
traffic: {period_ms: 50, bytes: 400, deadline_ms: 100, bulk_mbps: 2}
survey: {trips: 30, coverage_dbm: -80}
