# promtool test rules rules.test.yml
rule_files:
  - rules.yml

tests:
  - name: StreamerDown
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="streamer"}', values: 1x10 0x20}
    alert_rule_test:
      - {alertname: StreamerDown, eval_time: 14m, exp_alerts: []}
      - alertname: StreamerDown
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer"}
            exp_annotations:
              summary: "The daemon does not answer."
              runbook: docs/monitoring.md#streamerdown

  - name: StreamerDown, with no target at all
    interval: 1m
    input_series: []
    alert_rule_test:
      - {alertname: StreamerDown, eval_time: 2m, exp_alerts: []}
      - alertname: StreamerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: "streamer"}
            exp_annotations:
              summary: "The daemon does not answer."
              runbook: docs/monitoring.md#streamerdown

  - name: StreamerNotReady
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="daemon"}', values: 0x10 1x30}
      - {series: 'streamer_broker_up{instance="a", job="streamer"}', values: 1x41}
    alert_rule_test:
      - {alertname: StreamerNotReady, eval_time: 24m, exp_alerts: []}
      - alertname: StreamerNotReady
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "daemon"}
            exp_annotations:
              summary: "The daemon reports a problem; streamer status names it."
              runbook: docs/monitoring.md#streamernotready

  - name: StreamerBrokerUnreachable
    interval: 1m
    input_series:
      - {series: 'streamer_broker_up{instance="a", job="streamer"}', values: 1x10 0x30}
    alert_rule_test:
      - {alertname: StreamerBrokerUnreachable, eval_time: 19m, exp_alerts: []}
      - alertname: StreamerBrokerUnreachable
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer"}
            exp_annotations:
              summary: "The daemon cannot reach Kafka."
              runbook: docs/monitoring.md#streamerbrokerunreachable

  - name: StreamerIntakeStalled
    interval: 1m
    input_series:
      - {series: 'streamer_lag_messages{instance="a", job="streamer", partition="0"}', values: 500x120}
      - {series: 'streamer_messages_total{instance="a", job="streamer", kind="block"}', values: 0+10x60 600x60}
    alert_rule_test:
      - {alertname: StreamerIntakeStalled, eval_time: 80m, exp_alerts: []}
      - alertname: StreamerIntakeStalled
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer"}
            exp_annotations:
              summary: "Messages wait in Kafka and none is being taken in."
              runbook: docs/monitoring.md#streamerintakestalled

  - name: StreamerMessagesLost
    interval: 1m
    input_series:
      - {series: 'streamer_messages_lost_total{instance="a", job="streamer"}', values: 0x10 7x10}
    alert_rule_test:
      - {alertname: StreamerMessagesLost, eval_time: 9m, exp_alerts: []}
      - alertname: StreamerMessagesLost
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer"}
            exp_annotations:
              summary: "Retention deleted photometry before it was read."
              runbook: docs/monitoring.md#streamermessageslost

  - name: StreamerMessagesLost, before the first scrape
    interval: 1m
    input_series:
      - {series: 'streamer_messages_lost_total{instance="a", job="streamer"}', values: 7x800}
      - {series: 'process_start_time_seconds{instance="a", job="streamer"}', values: 0x800}
    alert_rule_test:
      - {alertname: StreamerMessagesLost, eval_time: 13h, exp_alerts: []}
      - alertname: StreamerMessagesLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer"}
            exp_annotations:
              summary: "Retention deleted photometry before it was read."
              runbook: docs/monitoring.md#streamermessageslost

  - name: StreamerMessagesQuarantined
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="quarantine"}', values: 0x400 1x10 0x5}
    alert_rule_test:
      - {alertname: StreamerMessagesQuarantined, eval_time: 404m, exp_alerts: []}
      - {alertname: StreamerMessagesQuarantined, eval_time: 414m, exp_alerts: []}
      - alertname: StreamerMessagesQuarantined
        eval_time: 407m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "quarantine"}
            exp_annotations:
              summary: "Messages are set aside in quarantine."
              runbook: docs/monitoring.md#streamermessagesquarantined

  - name: StreamerUpdateFailing
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="update_failed"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerUpdateFailing, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerUpdateFailing, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerUpdateFailing
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer", kind: "update_failed"}
            exp_annotations:
              summary: "The nightly update fails for a field."
              runbook: docs/monitoring.md#streamerupdatefailing

  - name: StreamerBacklogOld
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="backlog_old"}', values: 0x400 1x10 0x5}
    alert_rule_test:
      - {alertname: StreamerBacklogOld, eval_time: 404m, exp_alerts: []}
      - {alertname: StreamerBacklogOld, eval_time: 414m, exp_alerts: []}
      - alertname: StreamerBacklogOld
        eval_time: 407m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "backlog_old"}
            exp_annotations:
              summary: "A closed night has waited hours for its search."
              runbook: docs/monitoring.md#streamerbacklogold

  - name: StreamerOutboxStuck
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="outbox_stuck"}', values: 0x400 1x10 0x5}
    alert_rule_test:
      - {alertname: StreamerOutboxStuck, eval_time: 404m, exp_alerts: []}
      - {alertname: StreamerOutboxStuck, eval_time: 414m, exp_alerts: []}
      - alertname: StreamerOutboxStuck
        eval_time: 407m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer", kind: "outbox_stuck"}
            exp_annotations:
              summary: "An alert is waiting to be delivered."
              runbook: docs/monitoring.md#streameroutboxstuck

  - name: StreamerStoreUnreadable
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="store_unreadable"}', values: 0x400 1x10 0x5}
    alert_rule_test:
      - {alertname: StreamerStoreUnreadable, eval_time: 404m, exp_alerts: []}
      - {alertname: StreamerStoreUnreadable, eval_time: 414m, exp_alerts: []}
      - alertname: StreamerStoreUnreadable
        eval_time: 407m
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a", job: "streamer", kind: "store_unreadable"}
            exp_annotations:
              summary: "A store cannot be read."
              runbook: docs/monitoring.md#streamerstoreunreadable

  - name: StreamerDiskLow
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="disk_low"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerDiskLow, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerDiskLow, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerDiskLow
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "disk_low"}
            exp_annotations:
              summary: "The store's disk is nearly full."
              runbook: docs/monitoring.md#streamerdisklow

  - name: StreamerNoRecentNight
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="no_recent_night"}', values: 0x400 1x65 0x5}
    alert_rule_test:
      - {alertname: StreamerNoRecentNight, eval_time: 459m, exp_alerts: []}
      - {alertname: StreamerNoRecentNight, eval_time: 469m, exp_alerts: []}
      - alertname: StreamerNoRecentNight
        eval_time: 462m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "no_recent_night"}
            exp_annotations:
              summary: "No photometry has come for days."
              runbook: docs/monitoring.md#streamernorecentnight

  - name: StreamerFieldSilent
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="field_silent"}', values: 0x400 1x365 0x5}
    alert_rule_test:
      - {alertname: StreamerFieldSilent, eval_time: 759m, exp_alerts: []}
      - {alertname: StreamerFieldSilent, eval_time: 769m, exp_alerts: []}
      - alertname: StreamerFieldSilent
        eval_time: 762m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "field_silent"}
            exp_annotations:
              summary: "A field has sent nothing for a night on which others did."
              runbook: docs/monitoring.md#streamerfieldsilent

  - name: StreamerCameraSilent
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="camera_silent"}', values: 0x400 1x365 0x5}
    alert_rule_test:
      - {alertname: StreamerCameraSilent, eval_time: 759m, exp_alerts: []}
      - {alertname: StreamerCameraSilent, eval_time: 769m, exp_alerts: []}
      - alertname: StreamerCameraSilent
        eval_time: 762m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "camera_silent"}
            exp_annotations:
              summary: "A camera has sent nothing for a week in which its field's others did."
              runbook: docs/monitoring.md#streamercamerasilent

  - name: StreamerEmptyNight
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="empty_night"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerEmptyNight, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerEmptyNight, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerEmptyNight
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "empty_night"}
            exp_annotations:
              summary: "An end of night announced frames, and none arrived."
              runbook: docs/monitoring.md#streameremptynight

  - name: StreamerShortNight
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="short_night"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerShortNight, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerShortNight, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerShortNight
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "short_night"}
            exp_annotations:
              summary: "A night closed with fewer frames or stars than its producer counted."
              runbook: docs/monitoring.md#streamershortnight

  - name: StreamerPoorNight
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="poor_night"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerPoorNight, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerPoorNight, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerPoorNight
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "poor_night"}
            exp_annotations:
              summary: "A recent night is far worse than its field's others."
              runbook: docs/monitoring.md#streamerpoornight

  - name: StreamerMisdatedNight
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="misdated_night"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerMisdatedNight, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerMisdatedNight, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerMisdatedNight
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "misdated_night"}
            exp_annotations:
              summary: "A night seems to have the wrong date."
              runbook: docs/monitoring.md#streamermisdatednight

  - name: StreamerChangingIds
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="changing_ids"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerChangingIds, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerChangingIds, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerChangingIds
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "changing_ids"}
            exp_annotations:
              summary: "A field's star ids change from night to night."
              runbook: docs/monitoring.md#streamerchangingids

  - name: StreamerErrorsOverstated
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="errors_overstated"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerErrorsOverstated, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerErrorsOverstated, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerErrorsOverstated
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "errors_overstated"}
            exp_annotations:
              summary: "A field's errors are far larger than its scatter, which hides transits."
              runbook: docs/monitoring.md#streamererrorsoverstated

  - name: StreamerTooManyCandidates
    interval: 1m
    input_series:
      - {series: 'streamer_troubles{instance="a", job="streamer", kind="too_many_candidates"}', values: 0x400 1x20 0x5}
    alert_rule_test:
      - {alertname: StreamerTooManyCandidates, eval_time: 414m, exp_alerts: []}
      - {alertname: StreamerTooManyCandidates, eval_time: 424m, exp_alerts: []}
      - alertname: StreamerTooManyCandidates
        eval_time: 417m
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a", job: "streamer", kind: "too_many_candidates"}
            exp_annotations:
              summary: "More candidates stand in a field than can be real."
              runbook: docs/monitoring.md#streamertoomanycandidates

  - name: StreamerCloudyNight
    interval: 1m
    input_series:
      - {series: 'streamer_field_cloudy_frames_ratio{instance="a", job="streamer", field="f"}', values: 0.1x10 0.8x100}
      - {series: 'streamer_field_last_update_timestamp_seconds{instance="a", job="streamer", field="f"}', values: -82800x111}
    alert_rule_test:
      - {alertname: StreamerCloudyNight, eval_time: 70m, exp_alerts: []}
      - alertname: StreamerCloudyNight
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, instance: "a", job: "streamer", field: "f"}
            exp_annotations:
              summary: "Cloud spoilt 80% of the last night of f."
              runbook: docs/monitoring.md#streamercloudynight

  - name: StreamerNoiseRising
    interval: 1m
    input_series:
      - {series: 'streamer_field_red_noise_magnitudes{instance="a", job="streamer", field="f", sysrem="after"}', values: 0.002x4500 0.004x200}
      - {series: 'streamer_field_nights{instance="a", job="streamer", field="f"}', values: 20x4700}
    alert_rule_test:
      - {alertname: StreamerNoiseRising, eval_time: 74h, exp_alerts: []}
      - alertname: StreamerNoiseRising
        eval_time: 77h
        exp_alerts:
          - exp_labels: {severity: info, instance: "a", job: "streamer", field: "f", sysrem: "after"}
            exp_annotations:
              summary: "Red noise in f has grown by half in three days."
              runbook: docs/monitoring.md#streamernoiserising
