# Prometheus alert rules for `rdstream check --follow --metrics 9464 URL...`, scraped as the job
# `rdstream-check`. Name this file under `rule_files`.
groups:
  - name: rdstream-check
    rules:
      - alert: StreamFrozen
        expr: rdstream_check_finding{rule="live-stale", severity="error"} == 1
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.rendition }} of {{ $labels.stream }} has no new segments"

      - alert: StreamUnreachable
        expr: rdstream_check_up == 0
        for: 30s
        labels:
          severity: page
        annotations:
          summary: "The manifest of {{ $labels.stream }} cannot be fetched"

      - alert: StreamBroken
        expr: rdstream_check_finding{rule!="live-stale", severity="error"} == 1
        for: 1m
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.stream }} breaks the rule {{ $labels.rule }}"

      # The fault of one segment may open and clear between two scrapes. The counter keeps it.
      - alert: StreamFaultsRecur
        expr: increase(rdstream_check_faults_total{severity="error"}[15m]) > 5
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.stream }} keeps breaking the rule {{ $labels.rule }}"

      - alert: StreamDegraded
        expr: rdstream_check_open_findings{severity="warning"} > 0
        for: 30m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.stream }} has had warnings for half an hour"

      - alert: MonitorDown
        expr: up{job="rdstream-check"} == 0
        for: 1m
        labels:
          severity: page
        annotations:
          summary: "rdstream check is not running, so no stream is watched"
