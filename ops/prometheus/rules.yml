# Each alert has an entry in docs/monitoring.md, and a test in rules.test.yml. The limits behind
# streamer_troubles are the daemon's, so that these rules and `streamer status` agree.
groups:
  - name: streamer-service
    rules:
      - alert: StreamerDown
        expr: up{job="streamer"} == 0 or absent(up{job="streamer"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer."
          runbook: docs/monitoring.md#streamerdown

      - alert: StreamerNotReady
        expr: streamer_troubles{kind="daemon"} > 0 and ignoring (kind) streamer_broker_up == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The daemon reports a problem; streamer status names it."
          runbook: docs/monitoring.md#streamernotready

      - alert: StreamerBrokerUnreachable
        expr: streamer_broker_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The daemon cannot reach Kafka."
          runbook: docs/monitoring.md#streamerbrokerunreachable

      - alert: StreamerIntakeStalled
        expr: |
          sum without (partition) (streamer_lag_messages) > 0
            and sum without (kind) (rate(streamer_messages_total[15m])) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "Messages wait in Kafka and none is being taken in."
          runbook: docs/monitoring.md#streamerintakestalled

      # A loss is usually found at start-up, before the first scrape, where `increase` cannot see it.
      - alert: StreamerMessagesLost
        expr: |
          increase(streamer_messages_lost_total[12h]) > 0
            or (streamer_messages_lost_total > 0 and time() - process_start_time_seconds < 12 * 3600)
        labels: {severity: critical}
        annotations:
          summary: "Retention deleted photometry before it was read."
          runbook: docs/monitoring.md#streamermessageslost

      - alert: StreamerMessagesQuarantined
        expr: streamer_troubles{kind="quarantine"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Messages are set aside in quarantine."
          runbook: docs/monitoring.md#streamermessagesquarantined

      - alert: StreamerUpdateFailing
        expr: streamer_troubles{kind="update_failed"} > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "The nightly update fails for a field."
          runbook: docs/monitoring.md#streamerupdatefailing

      - alert: StreamerBacklogOld
        expr: streamer_troubles{kind="backlog_old"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A closed night has waited hours for its search."
          runbook: docs/monitoring.md#streamerbacklogold

      - alert: StreamerOutboxStuck
        expr: streamer_troubles{kind="outbox_stuck"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "An alert is waiting to be delivered."
          runbook: docs/monitoring.md#streameroutboxstuck

      - alert: StreamerStoreUnreadable
        expr: streamer_troubles{kind="store_unreadable"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A store cannot be read."
          runbook: docs/monitoring.md#streamerstoreunreadable

      - alert: StreamerDiskLow
        expr: streamer_troubles{kind="disk_low"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The store's disk is nearly full."
          runbook: docs/monitoring.md#streamerdisklow

  - name: streamer-science
    rules:
      - alert: StreamerNoRecentNight
        expr: streamer_troubles{kind="no_recent_night"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "No photometry has come for days."
          runbook: docs/monitoring.md#streamernorecentnight

      # Long enough for the night's other fields to be reduced and sent.
      - alert: StreamerFieldSilent
        expr: streamer_troubles{kind="field_silent"} > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "A field has sent nothing for a night on which others did."
          runbook: docs/monitoring.md#streamerfieldsilent

      - alert: StreamerCameraSilent
        expr: streamer_troubles{kind="camera_silent"} > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "A camera has sent nothing for a week in which its field's others did."
          runbook: docs/monitoring.md#streamercamerasilent

      - alert: StreamerEmptyNight
        expr: streamer_troubles{kind="empty_night"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "An end of night announced frames, and none arrived."
          runbook: docs/monitoring.md#streameremptynight

      - alert: StreamerShortNight
        expr: streamer_troubles{kind="short_night"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A night closed with fewer frames or stars than its producer counted."
          runbook: docs/monitoring.md#streamershortnight

      - alert: StreamerPoorNight
        expr: streamer_troubles{kind="poor_night"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A recent night is far worse than its field's others."
          runbook: docs/monitoring.md#streamerpoornight

      - alert: StreamerMisdatedNight
        expr: streamer_troubles{kind="misdated_night"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A night seems to have the wrong date."
          runbook: docs/monitoring.md#streamermisdatednight

      - alert: StreamerChangingIds
        expr: streamer_troubles{kind="changing_ids"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A field's star ids change from night to night."
          runbook: docs/monitoring.md#streamerchangingids

      - alert: StreamerErrorsOverstated
        expr: streamer_troubles{kind="errors_overstated"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A field's errors are far larger than its scatter, which hides transits."
          runbook: docs/monitoring.md#streamererrorsoverstated

      - alert: StreamerTooManyCandidates
        expr: streamer_troubles{kind="too_many_candidates"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "More candidates stand in a field than can be real."
          runbook: docs/monitoring.md#streamertoomanycandidates

      # These two are for information, and are not troubles.
      - alert: StreamerCloudyNight
        expr: |
          streamer_field_cloudy_frames_ratio > 0.5
            and time() - streamer_field_last_update_timestamp_seconds < 86400
        labels: {severity: info}
        annotations:
          summary: "Cloud spoilt {{ $value | humanizePercentage }} of the last night of {{ $labels.field }}."
          runbook: docs/monitoring.md#streamercloudynight

      - alert: StreamerNoiseRising
        expr: |
          streamer_field_red_noise_magnitudes{sysrem="after"}
            > 1.5 * (streamer_field_red_noise_magnitudes{sysrem="after"} offset 3d)
            and ignoring (sysrem) (streamer_field_nights offset 3d) >= 10
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Red noise in {{ $labels.field }} has grown by half in three days."
          runbook: docs/monitoring.md#streamernoiserising
