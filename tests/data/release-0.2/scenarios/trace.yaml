line:
  access_points: [{name: ap1, position_m: 0, channel: 1}]
signal: {noise_dbm: -100, sensitivity_dbm: -85, trace: {file: trace.csv, trip: a}}
