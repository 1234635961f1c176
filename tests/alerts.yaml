# For `promtool test rules`. Each series has a value every 15 s.
rule_files: [../examples/railhop-alerts.yaml]
evaluation_interval: 15s
tests:
  - name: a standby that is away for a moment, and then for good
    interval: 15s
    input_series:
      - {series: 'railhop_standby_ready{instance="w1"}', values: 1 0 1 1 0 0 0 0}
    alert_rule_test:
      - {eval_time: 15s, alertname: RailhopRedundancyLost}
      - {eval_time: 75s, alertname: RailhopRedundancyLost}
      - eval_time: 90s
        alertname: RailhopRedundancyLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: w1}
            exp_annotations:
              summary: "The standby of w1 could not take over. `railhop status` says why."

  - name: one radio roams, and the other has lost its network
    interval: 15s
    input_series:
      - {series: 'railhop_link_up{instance="t1"}', values: 1x12}
      - {series: 'railhop_path_ready{instance="t1", radio="front"}', values: 1 0 1 0 0 1 0 1 0 0 1 0 1}
      - {series: 'railhop_path_ready{instance="t1", radio="rear"}', values: 1 0x11}
    alert_rule_test:
      - {eval_time: 1m, alertname: RailhopRadioWithoutPath}
      - eval_time: 3m
        alertname: RailhopRadioWithoutPath
        exp_alerts:
          - exp_labels: {severity: warning, instance: t1, radio: rear}
            exp_annotations: {summary: The rear radio of t1 has no path.}

  - name: one modem passes a tunnel and then carries for good, and the other has no service
    interval: 15s
    input_series:
      - {series: 'railhop_modem_ready{instance="t1", modem="modem-1"}', values: 1 0x8 1x30}
      - {series: 'railhop_modem_ready{instance="t1", modem="modem-2"}', values: 1 0x40}
      - {series: 'railhop_modem_carrying{instance="t1", modem="modem-1"}', values: 0x9 1 0x9 1x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: RailhopModemWithoutPath}
      - {eval_time: 5m, alertname: RailhopRidingOnCellular}
      - eval_time: 10m
        alertname: RailhopModemWithoutPath
        exp_alerts:
          - exp_labels: {severity: warning, instance: t1, modem: modem-2}
            exp_annotations: {summary: modem-2 of t1 has no path.}
      - eval_time: 10m
        alertname: RailhopRidingOnCellular
        exp_alerts:
          - exp_labels: {severity: warning, instance: t1, modem: modem-1}
            exp_annotations: {summary: t1 needs modem-1 most of the time. Its Wi-Fi fails.}

  - name: a daemon that is gone
    interval: 15s
    input_series:
      - {series: 'up{job="railhop", instance="w1"}', values: 1 0x4}
      - {series: 'up{job="other", instance="w1"}', values: 0x5}
    alert_rule_test:
      - eval_time: 1m
        alertname: RailhopDaemonDown
        exp_alerts:
          - exp_labels: {severity: warning, job: railhop, instance: w1}
            exp_annotations: {summary: w1 does not answer.}

  - name: an AP that both waysides list
    interval: 15s
    input_series:
      - {series: 'railhop_failed_aps{instance="w1"}', values: 0 1 0 1x6}
      - {series: 'railhop_failed_aps{instance="w2"}', values: 0 1 0 1x6}
    alert_rule_test:
      - {eval_time: 90s, alertname: RailhopApFailed}
      - eval_time: 2m
        alertname: RailhopApFailed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Failed APs: 1. `railhop status` at the wayside names them."}

  - name: t1 moves to the other wayside, t2 to its other cab, and t3 falls silent and is forgotten
    interval: 15s
    input_series:
      - {series: 'railhop_train_link_up{instance="w1", train="t1"}', values: 1 1 0x8 stale}
      - {series: 'railhop_train_link_up{instance="w2", train="t1"}', values: _ _ 1x40}
      - {series: 'railhop_train_link_up{instance="w1", train="t2", cab="1"}', values: 1 0x40}
      - {series: 'railhop_train_link_up{instance="w1", train="t2", cab="2"}', values: 1x41}
      - {series: 'railhop_train_link_up{instance="w1", train="t3"}', values: 1 1 0x7 stale}
    alert_rule_test:
      - {eval_time: 30s, alertname: RailhopTrainSilent}
      - eval_time: 45s
        alertname: RailhopTrainSilent
        exp_alerts: &t3
          - exp_labels: {severity: critical, train: t3}
            exp_annotations: {summary: No message gets through to t3.}
      - {eval_time: 10m, alertname: RailhopTrainSilent, exp_alerts: *t3}

  - name: one control message is given up
    interval: 15s
    input_series:
      - {series: 'railhop_control_lost_total{instance="t1"}', values: 0 0 0 1x30}
    alert_rule_test:
      - {eval_time: 30s, alertname: RailhopControlDropped}
      - eval_time: 1m
        alertname: RailhopControlDropped
        exp_alerts:
          - exp_labels: {severity: warning, instance: t1}
            exp_annotations: {summary: t1 has given control messages up in the last 5 minutes.}
      - {eval_time: 7m, alertname: RailhopControlDropped}
