# Prometheus alert rules for xpoldaq. The thresholds are starting points: none has been tried on a real radar.
groups:
  - name: xpoldaq
    rules:
      - alert: XpolServiceDown
        expr: up{job="xpoldaq"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The service on {{ $labels.instance }} doesn't answer."
          action: "Check the site's link, then run systemctl status xpoldaq."
      - alert: XpolRadarUnreachable
        expr: xpol_source_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "There is no link to the radar."
          action: "Check the radar's power and cable, and that xpold is running."
      - alert: XpolNoRays
        expr: xpol_healthy == 0 and xpol_source_connected == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The radar is connected, but no rays flow."
          action: "Read /healthz and the log for the cause, and restart xpold if it sends nothing."
      - alert: XpolLinkFlapping
        expr: increase(xpol_source_reconnects_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The link to the radar keeps failing."
          action: "Read the log for the cause, and check the cable and the switch."
      - alert: XpolBlocksLost
        expr: rate(xpol_blocks_lost_total[5m]) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Blocks are being lost: {{ $labels.reason }}."
          action: "For overload or skipped, free the processor or use fewer gates; else read the log."
      - alert: XpolSlow
        expr: histogram_quantile(0.99, rate(xpol_ray_latency_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Rays are published late."
          action: "Look for another program that is using the processor."
      - alert: XpolTransmitterOff
        expr: xpol_transmit_power_watts < 1000 and xpol_radar_resting == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The radar runs, but transmits next to nothing."
          action: "Check the modulator, its interlocks and the magnetron."
      - alert: XpolTransmitPowerFalling
        expr: xpol_transmit_power_watts < 0.8 * quantile_over_time(0.9, xpol_transmit_power_watts[7d]) and xpol_transmit_power_watts >= 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The transmit power is 1 dB below that of the past week."
          action: "Unless the pulse length was changed, recalibrate and plan to replace the magnetron."
      - alert: XpolDutyCycle
        expr: xpol_duty_cycle_ratio >= 0.001
        labels: {severity: critical}
        annotations:
          summary: "The radar's duty cycle is 0.1% or more, which can ruin the magnetron."
          action: "Shorten the pulse or lengthen the PRI now, or stop the radar."
      - alert: XpolSchedulePaused
        expr: xpol_schedule_paused == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "A command paused the schedule two hours ago."
          action: "Send the resume command, unless the pause is still wanted."
      - alert: XpolMisfires
        expr: rate(xpol_misfires_total[5m]) > 0.01 * rate(xpol_pulses_received_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the pulses misfire."
          action: "Check the modulator's voltage and the magnetron's age."
      - alert: XpolBurstUnstable
        expr: xpol_burst_scatter_ratio > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The transmit sample's amplitude scatters by over 10%."
          action: "Check the magnetron, and the timing of the transmit sample."
      - alert: XpolLoError
        expr: abs(xpol_lo_error_hertz) > 500e3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The receiver is over 0.5 MHz off the magnetron."
          action: "Switch frequency tracking on, or correct rcb.lo_frequency_mhz."
      - alert: XpolNoiseDrift
        expr: abs(xpol_noise_dbm - xpol_calibrated_noise_dbm) > 1.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The noise in channel {{ $labels.channel }} is over 1.5 dB from its calibration."
          action: "Unless the radome is wet, check the receiver and update the calibration's noise."
      - alert: XpolZdrOffset
        expr: abs(xpol_check_bias_db{check="birdbath"}) > 0.2 + 2 * xpol_check_standard_error_db
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A birdbath scan finds ZDR over 0.2 dB off."
          action: "Add xpol_check_bias_db to calibration.zdr_bias_db and reload; if it keeps moving, check the receiver."
      - alert: XpolReflectivityBias
        expr: abs(xpol_check_bias_db{check="consistency"}) > 1 + 2 * xpol_check_standard_error_db
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Z is over 1 dB from what ZDR and the phase say of the rain."
          action: "Unless the radome was wet, run a birdbath scan, then repeat the transceiver test."
      - alert: XpolClutterDrift
        expr: abs(xpol_check_bias_db{check="clutter"}) > 1 + 2 * xpol_check_standard_error_db
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "The ground clutter has been over 1 dB from its reference for two hours."
          action: "Unless the radome is wet or iced, check the transmit power, the receiver's gain and the levelling."
      - alert: XpolHot
        expr: xpol_cpu_temperature_celsius > 80
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The radar's computer is over 80 °C."
          action: "Check the trailer's cooling and the fans."
      - alert: XpolTilted
        expr: abs(avg_over_time(xpol_tilt_raw[10m]) - avg_over_time(xpol_tilt_raw[1h] offset 1h)) > 10 + 6 * stddev_over_time(xpol_tilt_raw[1h] offset 1h)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The trailer's {{ $labels.axis }} has changed."
          action: "Level the trailer, since the elevation angles are now wrong."
      - alert: XpolScanStalled
        expr: xpol_trouble{kind="scan_stalled"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The antenna doesn't follow its scan."
          action: "Read the status message for where it stands, and check the pedestal and its stow pin."
      - alert: XpolControlFailing
        expr: xpol_trouble{kind=~"rcb|scan_upload"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Control of the radar fails: {{ $labels.kind }}."
          action: "Read the status message for the cause, and try control.upload_program by hand."
      - alert: XpolSettingsRefused
        expr: xpol_trouble{kind="reload"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The settings file was refused, and would fail at the next start."
          action: "Run xpol config check on it, correct it, and reload."
      - alert: XpolClockOffset
        expr: abs(xpol_clock_offset_seconds) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The radar's clock is over 1 s from this computer's."
          action: "Check time synchronisation on both."
      - alert: XpolBrokerUnreachable
        expr: xpol_mqtt_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "There is no link to the MQTT broker."
          action: "Read the log for the cause, and check the broker and the credentials."
      - alert: XpolArchiveLosingData
        expr: increase(xpol_archive_dropped_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Published data is not reaching the archive."
          action: "Read the cause in the log or the console, and free or replace the disk."
      - alert: XpolArchiveFault
        expr: xpol_archive_fault == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The archive's disk is full, slow or failing, or a file can't be packed."
          action: "Read the cause in the log or the console. What waits in .unfinished is kept."
      - alert: XpolDiskFilling
        expr: xpol_disk_free_bytes < 0.1 * xpol_disk_size_bytes
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Under 10% of the disk is free."
          action: "Move or delete old data, and check the journal's size."
