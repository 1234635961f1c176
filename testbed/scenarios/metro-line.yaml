# A whole metro line as a bidder first draws it: 20 km, 18 stations, and a red and a blue network with
# an AP every 700 m each. The air is rough-line's, and a train is met about every 2 km.
line:
  length_m: 20000
  backbone_delay_ms: 5
  access_points:
    - {name: red1, position_m: 0, channel: 1, network: red}
    - {name: blue1, position_m: 350, channel: 36, network: blue}
    - {name: red2, position_m: 700, channel: 6, network: red}
    - {name: blue2, position_m: 1050, channel: 40, network: blue}
    - {name: red3, position_m: 1400, channel: 11, network: red}
    - {name: blue3, position_m: 1750, channel: 44, network: blue}
    - {name: red4, position_m: 2100, channel: 1, network: red}
    - {name: blue4, position_m: 2450, channel: 36, network: blue}
    - {name: red5, position_m: 2800, channel: 6, network: red}
    - {name: blue5, position_m: 3150, channel: 40, network: blue}
    - {name: red6, position_m: 3500, channel: 11, network: red}
    - {name: blue6, position_m: 3850, channel: 44, network: blue}
    - {name: red7, position_m: 4200, channel: 1, network: red}
    - {name: blue7, position_m: 4550, channel: 36, network: blue}
    - {name: red8, position_m: 4900, channel: 6, network: red}
    - {name: blue8, position_m: 5250, channel: 40, network: blue}
    - {name: red9, position_m: 5600, channel: 11, network: red}
    - {name: blue9, position_m: 5950, channel: 44, network: blue}
    - {name: red10, position_m: 6300, channel: 1, network: red}
    - {name: blue10, position_m: 6650, channel: 36, network: blue}
    - {name: red11, position_m: 7000, channel: 6, network: red}
    - {name: blue11, position_m: 7350, channel: 40, network: blue}
    - {name: red12, position_m: 7700, channel: 11, network: red}
    - {name: blue12, position_m: 8050, channel: 44, network: blue}
    - {name: red13, position_m: 8400, channel: 1, network: red}
    - {name: blue13, position_m: 8750, channel: 36, network: blue}
    - {name: red14, position_m: 9100, channel: 6, network: red}
    - {name: blue14, position_m: 9450, channel: 40, network: blue}
    - {name: red15, position_m: 9800, channel: 11, network: red}
    - {name: blue15, position_m: 10150, channel: 44, network: blue}
    - {name: red16, position_m: 10500, channel: 1, network: red}
    - {name: blue16, position_m: 10850, channel: 36, network: blue}
    - {name: red17, position_m: 11200, channel: 6, network: red}
    - {name: blue17, position_m: 11550, channel: 40, network: blue}
    - {name: red18, position_m: 11900, channel: 11, network: red}
    - {name: blue18, position_m: 12250, channel: 44, network: blue}
    - {name: red19, position_m: 12600, channel: 1, network: red}
    - {name: blue19, position_m: 12950, channel: 36, network: blue}
    - {name: red20, position_m: 13300, channel: 6, network: red}
    - {name: blue20, position_m: 13650, channel: 40, network: blue}
    - {name: red21, position_m: 14000, channel: 11, network: red}
    - {name: blue21, position_m: 14350, channel: 44, network: blue}
    - {name: red22, position_m: 14700, channel: 1, network: red}
    - {name: blue22, position_m: 15050, channel: 36, network: blue}
    - {name: red23, position_m: 15400, channel: 6, network: red}
    - {name: blue23, position_m: 15750, channel: 40, network: blue}
    - {name: red24, position_m: 16100, channel: 11, network: red}
    - {name: blue24, position_m: 16450, channel: 44, network: blue}
    - {name: red25, position_m: 16800, channel: 1, network: red}
    - {name: blue25, position_m: 17150, channel: 36, network: blue}
    - {name: red26, position_m: 17500, channel: 6, network: red}
    - {name: blue26, position_m: 17850, channel: 40, network: blue}
    - {name: red27, position_m: 18200, channel: 11, network: red}
    - {name: blue27, position_m: 18550, channel: 44, network: blue}
    - {name: red28, position_m: 18900, channel: 1, network: red}
    - {name: blue28, position_m: 19250, channel: 36, network: blue}
    - {name: red29, position_m: 19600, channel: 6, network: red}
    - {name: blue29, position_m: 19950, channel: 40, network: blue}
train:
  speed_kmh: 80
  radios: 2
  radio_spacing_m: 20
  position_error_m: 5
  join_ms: 150
  stops:
    - {at_m: 1180, for_s: 30, name: Harbour}
    - {at_m: 2350, for_s: 30, name: Old Mill}
    - {at_m: 3530, for_s: 30, name: Rope Walk}
    - {at_m: 4710, for_s: 30, name: Customs House}
    - {at_m: 5880, for_s: 30, name: Market}
    - {at_m: 7060, for_s: 30, name: Town Hall}
    - {at_m: 8240, for_s: 30, name: Central}
    - {at_m: 9410, for_s: 30, name: Opera}
    - {at_m: 10590, for_s: 30, name: University}
    - {at_m: 11760, for_s: 30, name: Botanic Garden}
    - {at_m: 12940, for_s: 30, name: Hospital}
    - {at_m: 14120, for_s: 30, name: Stadium}
    - {at_m: 15290, for_s: 30, name: Foundry}
    - {at_m: 16470, for_s: 30, name: Canal}
    - {at_m: 17650, for_s: 30, name: Orchard}
    - {at_m: 18820, for_s: 30, name: Hillside}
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
oncoming: {per_trip: 10, length_m: 120, speed_kmh: 80, loss_db: 20}
traffic: {period_ms: 200, bytes: 400, deadline_ms: 300}
survey: {trips: 10, coverage_dbm: -85}
