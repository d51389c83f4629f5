# Prometheus alert rules for the hub. The thresholds are starting points: none has been tried on a real network.
groups:
  - name: xpoldaq-hub
    rules:
      - alert: XpolHubDown
        expr: up{job="xpoldaq-hub"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The hub on {{ $labels.instance }} doesn't answer."
          action: "Run systemctl status xpoldaq-hub."
      - alert: XpolHubHasNoRadars
        expr: xpol_hub_healthy == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "No radar has a recent sweep to merge."
          action: "Read /healthz, and check the hub's own network link."
      - alert: XpolHubSiteUnreachable
        expr: xpol_hub_site_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "There is no link to {{ $labels.site }}."
          action: "The hub's page gives the cause. Check the site's link, its service and the keys."
      - alert: XpolHubRadarMissing
        expr: xpol_hub_radar_merged == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.radar }} is not in the mosaic."
          action: "Check that it scans PPIs, and look at its own console."
      - alert: XpolHubMosaicsMissed
        expr: increase(xpol_hub_mosaics_missed_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Some periods got no mosaic."
          action: "Free the processor, or raise hub.period_s or mosaic.spacing_m. Check the hub's own clock."
      - alert: XpolHubArchiveLosing
        expr: increase(xpol_hub_mosaics_not_archived_total[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Mosaics are not being archived."
          action: "Read the log for the cause, and check the disk."
      - alert: XpolHubRaysMissed
        expr: rate(xpol_hub_radar_rays_missed_total[10m]) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Rays of {{ $labels.radar }} don't arrive."
          action: "The link is too slow for the stream, or keeps dropping."
      - alert: XpolHubStreamUnusable
        expr: increase(xpol_hub_site_unreadable_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "What {{ $labels.site }} sends can't be used."
          action: "Read the log for the cause. The site may run a later release."
      - alert: XpolHubClockWrong
        expr: xpol_hub_radar_retimed == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.radar }} differs from the hub's."
          action: "The mosaic allows for it, but the site's own files don't. Check NTP on the radar and on the hub."
      - alert: XpolHubRadarBiased
        expr: abs(xpol_hub_radar_bias_db) > 2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.radar }} reads {{ $value | printf \"%.1f\" }} dB from the rest of the network."
          action: "If it lasts once the radome is dry, add it to that site's calibration.dbzh_bias_db."
      - alert: XpolHubPairDiffers
        # Only for two radars, which can't tell which of them is wrong.
        expr: abs(xpol_hub_pair_bias_db) > 2 + 2 * xpol_hub_pair_standard_error_db unless on (instance) xpol_hub_radar_bias_db
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.a }} reads {{ $value | printf \"%.1f\" }} dB from {{ $labels.b }}."
          action: "Check the calibration of both."
