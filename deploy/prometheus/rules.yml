# Alerts for varmon. docs/guides/runbook.md says what to do about each.
#
# Only a leading daemon exports figures, so a restart or a failover makes them vanish for a while.
# An alert on them would resolve, fire again and page twice. So each condition is first recorded
# without its `instance`, and the record repeats its last value while the desk has no leader, for
# up to a day after any of its daemons was last seen. That is the `or` line of each.

groups:
  - name: varmon-risk
    rules:
      - record: varmon:breach
        expr: |
          max by (desk, symbol, book, date) (varmon_breach)
          or varmon:breach unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonBreach
        expr: varmon:breach
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ with $labels.book }}The book {{ . }}{{ else }}{{ $labels.symbol }}{{ end }} lost {{ printf "%.2f" $value }} times its VaR on {{ $labels.date }}
            {{- with query (printf "varmon_breach_info{desk=%q,symbol=%q,book=%q,date=%q}" $labels.desk $labels.symbol $labels.book $labels.date) -}}
            : {{ first . | label "loss" }} against {{ first . | label "var" }}
            {{- end }}
          description: The day's loss was beyond the VaR that the official model had issued for it.
          runbook: docs/guides/runbook.md#varmonbreach

      - record: varmon:intraday
        expr: |
          max by (desk, symbol, book, date, kind) (varmon_intraday_alert)
          or varmon:intraday unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonIntradayWarning
        expr: varmon:intraday{kind="warning"} unless ignoring (kind) varmon:intraday{kind="breach"}
        labels:
          severity: warning
        annotations:
          summary: &intraday >-
            {{ with $labels.book }}The book {{ . }}{{ else }}{{ $labels.symbol }}{{ end }} has used {{ humanizePercentage $value }} of its VaR for {{ $labels.date }} at worst
            {{- with query (printf "{__name__=~'varmon_(book_)?var_utilisation_ratio',desk=%q,symbol=%q,book=%q}" $labels.desk $labels.symbol $labels.book) -}}
            , and is at {{ first . | value | humanizePercentage }} now
            {{- end }}
          description: &provisional >-
            The session has not closed.
            {{- with query (printf "varmon_provisional_var_ratio{desk=%q,symbol=%q} and on (desk, level) varmon_official_info" $labels.desk $labels.symbol) }}
            If it did now, the next VaR would be {{ first . | value | printf "%.4g" }}.
            {{- end }}
          runbook: docs/guides/runbook.md#varmonintradaywarning

      - alert: VarmonIntradayBreach
        expr: varmon:intraday{kind="breach"}
        labels:
          severity: critical
        annotations:
          summary: *intraday
          description: *provisional
          runbook: docs/guides/runbook.md#varmonintradaybreach

      # Not varmon_zone, which moves with loaded history and covers the challengers too. `since`
      # makes a return to a zone a new alert.
      - record: varmon:zone_exceptions
        expr: |
          max by (desk, symbol, book, model, level, zone, since) (varmon_zone_exceptions)
          or varmon:zone_exceptions unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonZoneYellow
        expr: varmon:zone_exceptions{zone="yellow"}
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with $labels.book }}The book {{ . }}{{ else }}{{ $labels.symbol }}{{ end }} is in the yellow zone since {{ $labels.since }}, with {{ $value }}
            exceptions in 250 days ({{ $labels.model }} at {{ $labels.level }})
          description: The official model has more exceptions than chance readily explains.
          runbook: docs/guides/runbook.md#varmonzoneyellow

      - alert: VarmonZoneRed
        expr: varmon:zone_exceptions{zone="red"}
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ with $labels.book }}The book {{ . }}{{ else }}{{ $labels.symbol }}{{ end }} is in the red zone since {{ $labels.since }}, with {{ $value }}
            exceptions in 250 days ({{ $labels.model }} at {{ $labels.level }})
          description: The official model understates this instrument's risk.
          runbook: docs/guides/runbook.md#varmonzonered

      - record: varmon:limit
        expr: |
          max by (desk, book) (varmon_book_limit_utilisation_ratio and on (desk, book) varmon_book_over_limit) > 1
          or varmon:limit unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonLimitExceeded
        expr: varmon:limit
        labels:
          severity: critical
        annotations:
          summary: The VaR of the book {{ $labels.book }} is {{ humanizePercentage $value }} of its limit
          description: It stays so until the positions or the market's volatility come down.
          runbook: docs/guides/runbook.md#varmonlimitexceeded

  - name: varmon-data
    rules:
      - record: varmon:book_gaps
        expr: |
          max by (desk, book) (varmon_book_missing_positions + varmon_book_carried_symbols unless on (desk, book) varmon_backfilled) > 0
          or varmon:book_gaps unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonBookIncomplete
        expr: varmon:book_gaps
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Prices, FX rates or histories that the book {{ $labels.book }} lacks: {{ $value }}"
          description: Its VaR or its last P&L leaves something out.
          runbook: docs/guides/runbook.md#varmonbookincomplete

      - record: varmon:close_missing
        expr: |
          max by (desk, symbol, date) (varmon_close_missing unless on (desk, symbol) varmon_backfilled)
          or varmon:close_missing unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonCloseMissing
        expr: varmon:close_missing
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The close of {{ $labels.symbol }} on {{ $labels.date }} is missing
          description: Its calendar has a session on that day, and a breach in it would go unseen.
          runbook: docs/guides/runbook.md#varmonclosemissing

      # With no calendar. Five days from midnight UTC of the last close's date outlast a long weekend.
      - record: varmon:stale_days
        expr: |
          min by (desk, symbol) (
            (time() - varmon_last_close_timestamp_seconds) / 86400 > 5
            unless on (desk, symbol) varmon_backfilled
            unless on (desk, symbol) varmon_next_close_timestamp_seconds
          )
          or varmon:stale_days unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonStalePrices
        expr: floor(varmon:stale_days)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The last close of {{ $labels.symbol }} is {{ $value }} days old
          description: Its forecast is for a day that has passed, and a breach would go unseen.
          runbook: docs/guides/runbook.md#varmonstaleprices

      - record: varmon:suspect
        expr: |
          max by (desk, symbol, date) (varmon_suspect{source="live"})
          or varmon:suspect unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonSuspectPrice
        expr: varmon:suspect
        labels:
          severity: warning
        annotations:
          summary: The price of {{ $labels.symbol }} moved by a factor of {{ printf "%.3g" $value }} on {{ $labels.date }}
          description: It may be a split, a change of units or a typing error. Until it is healed, the models take it as real.
          runbook: docs/guides/runbook.md#varmonsuspectprice

      - record: varmon:stale
        expr: |
          max by (desk, symbol) (varmon_stale unless on (desk, symbol) varmon_backfilled)
          or varmon:stale unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonPriceNotMoving
        expr: varmon:stale
        labels:
          severity: warning
        annotations:
          summary: The price of {{ $labels.symbol }} has all but stopped moving
          description: Its VaR may be too low, and its feed may be repeating an old close.
          runbook: docs/guides/runbook.md#varmonpricenotmoving

      - record: varmon:lost
        expr: |
          max by (desk, stream) (varmon_lost_entries_total)
          or varmon:lost unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonInputLost
        expr: varmon:lost - min_over_time(varmon:lost[1h]) > 0
        labels:
          severity: critical
        annotations:
          summary: "Entries that left {{ $labels.stream }} unread in the last hour: {{ $value }}"
          description: They were trimmed or deleted before the desk read them, and have to be sent again.
          runbook: docs/guides/runbook.md#varmoninputlost

      - record: varmon:feed_down
        expr: |
          max by (desk, feed) (varmon_feed_up) == 0
          or varmon:feed_down unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonFeedDown
        expr: varmon:feed_down
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The feed {{ $labels.feed }} has been unreadable for 5 minutes
          description: Its closes are not reaching the desk, so no breach of theirs can be reported.
          runbook: docs/guides/runbook.md#varmonfeeddown

      - record: varmon:fault
        expr: |
          max by (desk, symbol, book) (varmon_fault{model=""} or varmon_fault and on (desk, model) varmon_official_info)
          or varmon:fault unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonFault
        expr: varmon:fault
        labels:
          severity: critical
        annotations:
          summary: "{{ with $labels.book }}The book {{ . }}{{ else }}{{ $labels.symbol }}{{ end }} has a fault, and gets no new official forecast"
          description: The rest of the desk carries on, but no breach of this symbol can be reported.
          runbook: docs/guides/runbook.md#varmonfault

      - record: varmon:rejected
        expr: |
          max by (desk, reason) (varmon_rejected_total)
          or varmon:rejected unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      # The count is stored with the desk and never resets, so a difference is exact.
      - alert: VarmonEntriesRejected
        expr: varmon:rejected - min_over_time(varmon:rejected[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "Entries rejected as {{ $labels.reason }} in the last hour: {{ $value }}"
          description: The desk could not use them, so closes may be missing.
          runbook: docs/guides/runbook.md#varmonentriesrejected

      - record: varmon:failed_refits
        expr: |
          max by (desk, symbol, model) (
            varmon_failed_refits >= 2
            and on (desk, model) varmon_official_info
            unless on (desk, symbol) varmon_backfilled
          )
          or varmon:failed_refits unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonRefitsFailing
        expr: varmon:failed_refits
        labels:
          severity: warning
        annotations:
          summary: The last {{ $value }} fits of {{ $labels.model }} to {{ $labels.symbol }} have failed
          description: The official model runs on old parameters, or has no forecast.
          runbook: docs/guides/runbook.md#varmonrefitsfailing

      - record: varmon:stalled_loads
        expr: |
          max by (desk) (varmon_stalled_loads)
          or varmon:stalled_loads unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - record: varmon:discarded_loads
        expr: |
          max by (desk) (varmon_discarded_loads_total)
          or varmon:discarded_loads unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      # A load counts while it is stalled, and for an hour after it has been discarded.
      - alert: VarmonLoadUnfinished
        expr: varmon:stalled_loads + varmon:discarded_loads - min_over_time(varmon:discarded_loads[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "Loads of history that did not finish on the desk {{ $labels.desk }}: {{ $value }}"
          description: The desk has not used their closes, so they have to be loaded again.
          runbook: docs/guides/runbook.md#varmonloadunfinished

  - name: varmon-daemon
    rules:
      - record: varmon:clock_skew
        expr: |
          max by (desk, source) (varmon_clock_skew_seconds)
          or varmon:clock_skew unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      - alert: VarmonClockSkew
        expr: abs(varmon:clock_skew)
        labels:
          severity: warning
        annotations:
          summary: The time from {{ $labels.source }} is wrong by {{ humanizeDuration $value }} on the desk {{ $labels.desk }}
          description: The desk keeps working, by the clock that it takes to be right.
          runbook: docs/guides/runbook.md#varmonclockskew

      - record: varmon:backlog
        expr: |
          max by (desk) (varmon_backlog_entries)
          or varmon:backlog unless on (desk) varmon_leader == 1 and on (desk) last_over_time(varmon_leader[1d])

      # A load of history holds the stream up for as long as it is making progress.
      - alert: VarmonBacklogGrowing
        expr: |
          varmon:backlog >= varmon:backlog offset 10m
          and min_over_time(varmon:backlog[10m]) > 0
          unless on (desk) changes(varmon_staged_symbols[10m]) > 0
          unless on (desk) changes(varmon_events_total{type="history"}[10m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The backlog of the desk {{ $labels.desk }} is at {{ printf "%.0f" $value }} and not falling
          description: Forecasts and alerts are running late.
          runbook: docs/guides/runbook.md#varmonbackloggrowing

      - alert: VarmonNoLeader
        expr: count by (desk) (varmon_leader) unless on (desk) varmon_leader == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No daemon has led the desk {{ $labels.desk }} for a minute; daemons running: {{ $value }}"
          description: No close is being read, so no breach can be reported.
          runbook: docs/guides/runbook.md#varmonnoleader

      - alert: VarmonDown
        expr: up{job="varmon"} == 0 or absent(up{job="varmon"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The monitor{{ with $labels.instance }} at {{ . }}{{ end }} has not answered for 2 minutes
          description: Unless a standby has taken over, no breach can be reported.
          runbook: docs/guides/runbook.md#varmondown
