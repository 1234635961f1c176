# A short ride on a line that has everything twice. The wayside restarts, and the cabs change over.
line:
  length_m: 200
  routed: true
  standby: true
  security: wpa2
  access_points:
    - {name: red1, position_m: 0, channel: 1, network: red}
    - {name: blue1, position_m: 200, channel: 36, network: blue}
train: {speed_kmh: 160, cabs: 2, cab_spacing_m: 20}
signal: {rss_at_1m_dbm: 28.5, exponent: 4, noise_dbm: -100, sensitivity_dbm: -85}
traffic: {period_ms: 250, bytes: 16, deadline_ms: 100}
survey: {trips: 0, coverage_dbm: -80}
faults:
  - {at_m: 40, kind: wayside-restart}
  - {at_m: 150, kind: cab-switch}
