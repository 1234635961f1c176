# Fitted to a survey, with a noise floor of -95 dBm.
model: smdp
link: {rate_mbps: 18.0, bandwidth_mhz: 6.0, frame_bytes: 400, attempts: 7, wired_delay_ms: 100.0}
window: {threshold: 16, max: 32}
reward: {throughput_weight: 0.5, multipath_penalty: 0.02}
version: 1
epoch_ms: 50.0
cell_length_m: 600.0
speed_kmh: 80.0
levels:
  edges_db: [15.0, 20.0, 25.0]
  snr_db: [12.5, 17.5, 22.5, 27.5]
transitions:
  behind:
  - [1.0, 0.0, 0.0, 0.0]
  - [0.0, 1.0, 0.0, 0.0]
  - [0.0, 0.0, 1.0, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
  ahead:
  - [1.0, 0.0, 0.0, 0.0]
  - [0.0, 1.0, 0.0, 0.0]
  - [0.0, 0.0, 1.0, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
