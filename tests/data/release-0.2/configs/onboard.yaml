# A train with two radios. docs/configuration.md lists every key.
train: t101
key_file: t101.key
ssid: metro-line-1
wifi_channels: [1, 6, 11]
radios:
  - {interface: wlan0, address: 10.1.0.11, wayside: 10.1.0.1}
  - {interface: wlan1, address: 10.2.0.11, wayside: 10.2.0.1}
