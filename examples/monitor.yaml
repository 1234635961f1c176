# A monitor on the wayside's own host, whose config has `monitor_feed: {}`.
waysides:
  - {address: 127.0.0.1}
stations:
  - {name: Harbour, position_m: 0}
  - {name: Market, position_m: 1200}
