# Real air: a fade lasts while the train stands, hotspots disturb channel 6, and other trains pass.
# A roam takes 150 ms, the backbone is routed, and the antennas are 20 m apart. The interference
# and the blockage are chosen, not measured. Some messages cannot be saved.
line:
  length_m: 3600
  access_points:
    - {name: ap1, position_m: 0, channel: 1}
    - {name: ap2, position_m: 450, channel: 6}
    - {name: ap3, position_m: 900, channel: 11}
    - {name: ap4, position_m: 1350, channel: 1}
    - {name: ap5, position_m: 1800, channel: 6}
    - {name: ap6, position_m: 2250, channel: 11}
    - {name: ap7, position_m: 2700, channel: 1}
    - {name: ap8, position_m: 3150, channel: 6}
    - {name: ap9, position_m: 3600, channel: 11}
  backbone_delay_ms: 10
train:
  speed_kmh: 80
  radios: 2
  radio_spacing_m: 20
  position_error_m: 5
  join_ms: 150
  stops: [{at_m: 680, for_s: 20}, {at_m: 1900, for_s: 20}, {at_m: 2930, for_s: 20}]
signal:
  rss_at_1m_dbm: 25
  exponent: 4
  noise_dbm: -100
  sensitivity_dbm: -85
  fixed_shadowing: {sigma_db: 6, length_m: 15, seed: 1}
  varying_shadowing: {sigma_db: 3, time_s: 1}
  fading: doppler
interference:
  - {channel: 6, rise_db: 20, burst_s: 2, share: 0.1}
oncoming: {per_trip: 2, length_m: 120, speed_kmh: 80, loss_db: 20}
traffic: {period_ms: 50, bytes: 400, deadline_ms: 100}
survey: {trips: 30, coverage_dbm: -85}
