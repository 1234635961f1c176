# Channel 1 goes to a real zone controller, and channel 2 is echoed.
addresses: [10.1.0.1, 10.2.0.1]
key_dir: keys
channels:
  - {id: 1, kind: control, forward: "127.0.0.1:7400"}
  - {id: 2, kind: bulk}
