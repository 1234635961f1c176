# Three trains leave a station 16 s apart on a 180 s run, as in Zhu, Yu, Ning, Tang and Wang.
# The paper gives the AP spacing, the headway, the trip time and the braking. The rest is chosen.
line:
  length_m: 3383
  access_points:
    - {name: ap1, position_m: 0, channel: 1}
    - {name: ap2, position_m: 600, channel: 6}
    - {name: ap3, position_m: 1200, channel: 11}
    - {name: ap4, position_m: 1800, channel: 1}
    - {name: ap5, position_m: 2400, channel: 6}
    - {name: ap6, position_m: 3000, channel: 11}
    - {name: ap7, position_m: 3600, channel: 1}
train: {speed_kmh: 80, radios: 1, count: 3, headway_s: 16, position_error_m: 2}
driving: {acceleration_mps2: 0.8, braking_mps2: 1.2, authority_ms: 200}
signal:
  rss_at_1m_dbm: 25
  exponent: 4
  noise_dbm: -100
  sensitivity_dbm: -85
  fixed_shadowing: {sigma_db: 4, length_m: 40, seed: 1}
  varying_shadowing: {sigma_db: 3, time_s: 1}
  fading: rayleigh
survey: {trips: 30, coverage_dbm: -85}
