# open-line with everything twice. A blue AP stands midway between each two red ones.
line:
  length_m: 2400
  routed: true
  standby: true
  access_points:
    - {name: red1, position_m: 0, channel: 1, network: red}
    - {name: red2, position_m: 600, channel: 6, network: red}
    - {name: red3, position_m: 1200, channel: 11, network: red}
    - {name: red4, position_m: 1800, channel: 1, network: red}
    - {name: red5, position_m: 2400, channel: 6, network: red}
    - {name: blue1, position_m: 300, channel: 36, network: blue}
    - {name: blue2, position_m: 900, channel: 40, network: blue}
    - {name: blue3, position_m: 1500, channel: 44, network: blue}
    - {name: blue4, position_m: 2100, channel: 36, network: blue}
  backbone_delay_ms: 2
train: {speed_kmh: 80, radios: 2, cabs: 2, position_error_m: 2}
signal:
  rss_at_1m_dbm: 28.5
  exponent: 4
  noise_dbm: -100
  sensitivity_dbm: -85
  fixed_shadowing: {sigma_db: 2, length_m: 40, seed: 1}
  varying_shadowing: {sigma_db: 1.5, time_s: 1}
traffic: {period_ms: 50, bytes: 400, deadline_ms: 100}
survey: {trips: 30, coverage_dbm: -80}
