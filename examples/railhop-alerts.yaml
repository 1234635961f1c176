# Prometheus alert rules for the trains and the waysides, which are scraped as the job `railhop`.
groups:
  - name: railhop
    rules:
      - alert: RailhopRedundancyLost
        # A standby's own handoff or restart takes a few seconds.
        expr: railhop_standby_ready == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The standby of {{ $labels.instance }} could not take over. `railhop status` says why."

      - alert: RailhopRadioWithoutPath
        # On a red and blue line, this on every train is the loss of one network.
        expr: max_over_time(railhop_path_ready[1m]) == 0 and on (instance) railhop_link_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.radio }} radio of {{ $labels.instance }} has no path."

      - alert: RailhopModemWithoutPath
        # A stretch without service is passed in less time.
        expr: max_over_time(railhop_modem_ready[5m]) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.modem }} of {{ $labels.instance }} has no path."

      - alert: RailhopRidingOnCellular
        expr: avg_over_time(railhop_modem_carrying[5m]) > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} needs {{ $labels.modem }} most of the time. Its Wi-Fi fails."

      - alert: RailhopDaemonDown
        expr: up{job="railhop"} == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RailhopApFailed
        # Every host has the same list, so this is one alert. A passing train's shadow is shorter.
        expr: max(railhop_failed_aps) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Failed APs: {{ $value }}. `railhop status` at the wayside names them."

      - alert: RailhopTrainSilent
        # By any cab, at either wayside. It looks back, because a wayside forgets a silent train
        # after two minutes, and a standby that has taken over has never met it.
        expr: |
          max by (train) (max_over_time(railhop_train_link_up[15m])) == 1
          unless max by (train) (railhop_train_link_up) == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "No message gets through to {{ $labels.train }}."

      - alert: RailhopControlDropped
        expr: increase(railhop_control_lost_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has given control messages up in the last 5 minutes."
