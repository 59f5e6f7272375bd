# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a breach fires with its figures, for as long as it is exported
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_breach{desk="d",symbol="SPX",date="2008-09-29"}', values: _x5 1.504x4 stale}
      - {series: 'varmon_breach_info{desk="d",symbol="SPX",date="2008-09-29",loss="9.22%",var="6.13%"}', values: _x5 1x4 stale}
    alert_rule_test:
      - {alertname: VarmonBreach, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonBreach
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: SPX, date: "2008-09-29", severity: critical}
            exp_annotations:
              summary: 'SPX lost 1.50 times its VaR on 2008-09-29: 9.22% against 6.13%'
              description: The day's loss was beyond the VaR that the official model had issued for it.
              runbook: docs/guides/runbook.md#varmonbreach
      - {alertname: VarmonBreach, eval_time: 10m, exp_alerts: []}

  - name: each zone fires its own alert
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_zone_exceptions{desk="d",symbol="Y",model="gjr-t",level="0.99",zone="yellow",since="2008-09-15"}', values: 6x60}
      - {series: 'varmon_zone_exceptions{desk="d",symbol="R",model="gjr-t",level="0.99",zone="red",since="2008-09-15"}', values: 11x60}
    alert_rule_test:
      - alertname: VarmonZoneYellow
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: Y, model: gjr-t, level: "0.99", zone: yellow, since: "2008-09-15", severity: warning}
            exp_annotations:
              summary: 'Y is in the yellow zone since 2008-09-15, with 6 exceptions in 250 days (gjr-t at 0.99)'
              description: The official model has more exceptions than chance readily explains.
              runbook: docs/guides/runbook.md#varmonzoneyellow
      - alertname: VarmonZoneRed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: R, model: gjr-t, level: "0.99", zone: red, since: "2008-09-15", severity: critical}
            exp_annotations:
              summary: 'R is in the red zone since 2008-09-15, with 11 exceptions in 250 days (gjr-t at 0.99)'
              description: The official model understates this instrument's risk.
              runbook: docs/guides/runbook.md#varmonzonered

  - name: challengers and other levels page no one
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_official_info{desk="d",model="gjr-t",level="0.99"}', values: 1x60}
      - {series: 'varmon_zone{desk="d",symbol="A",model="hs",level="0.99"}', values: 1x60}
      - {series: 'varmon_exceptions{desk="d",symbol="A",model="hs",level="0.99"}', values: 6x60}
      - {series: 'varmon_zone{desk="d",symbol="B",model="hs",level="0.99"}', values: 2x60}
      - {series: 'varmon_exceptions{desk="d",symbol="B",model="hs",level="0.99"}', values: 11x60}
      - {series: 'varmon_zone{desk="d",symbol="A",model="gjr-t",level="0.975"}', values: 1x60}
      - {series: 'varmon_exceptions{desk="d",symbol="A",model="gjr-t",level="0.975"}', values: 12x60}
      - {series: 'varmon_zone{desk="d",symbol="B",model="gjr-t",level="0.975"}', values: 2x60}
      - {series: 'varmon_exceptions{desk="d",symbol="B",model="gjr-t",level="0.975"}', values: 20x60}
      - {series: 'varmon_failed_refits{desk="d",symbol="A",model="hs"}', values: 5x60}
    alert_rule_test:
      - {alertname: VarmonZoneYellow, eval_time: 5m, exp_alerts: []}
      - {alertname: VarmonZoneRed, eval_time: 5m, exp_alerts: []}
      - {alertname: VarmonRefitsFailing, eval_time: 5m, exp_alerts: []}

  - name: loaded history pages no one
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_official_info{desk="d",model="gjr-t",level="0.99"}', values: 1x60}
      - {series: 'varmon_zone{desk="d",symbol="Y",model="gjr-t",level="0.99"}', values: 1x60}
      - {series: 'varmon_exceptions{desk="d",symbol="Y",model="gjr-t",level="0.99"}', values: 6x60}
      - {series: 'varmon_zone{desk="d",symbol="R",model="gjr-t",level="0.99"}', values: 2x60}
      - {series: 'varmon_exceptions{desk="d",symbol="R",model="gjr-t",level="0.99"}', values: 11x60}
      - {series: 'varmon_failed_refits{desk="d",symbol="R",model="gjr-t"}', values: 5x60}
      - {series: 'varmon_last_close_timestamp_seconds{desk="d",symbol="R"}', values: -9000000x60}
      - {series: 'varmon_backfilled{desk="d",symbol="Y"}', values: 1x60}
      - {series: 'varmon_backfilled{desk="d",symbol="R"}', values: 1x60}
      - {series: 'varmon_backlog_entries{desk="d"}', values: 1+5x60}
      - {series: 'varmon_staged_symbols{desk="d"}', values: 5000-20x60}
    alert_rule_test:
      - {alertname: VarmonZoneYellow, eval_time: 30m, exp_alerts: []}
      - {alertname: VarmonZoneRed, eval_time: 30m, exp_alerts: []}
      - {alertname: VarmonRefitsFailing, eval_time: 30m, exp_alerts: []}
      - {alertname: VarmonStalePrices, eval_time: 30m, exp_alerts: []}
      - {alertname: VarmonBacklogGrowing, eval_time: 30m, exp_alerts: []}

  - name: alerts stay as they are while no daemon leads, and follow the next leader
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d",instance="a"}', values: 1x2 stale}
      - {series: 'varmon_leader{desk="d",instance="b"}', values: _x40 1x20}
      - {series: 'varmon_breach{desk="d",symbol="SPX",date="2008-09-29",instance="a"}', values: 1.5x2 stale}
      - {series: 'varmon_breach{desk="d",symbol="SPX",date="2008-09-29",instance="b"}', values: _x40 1.5x20}
      - {series: 'varmon_zone_exceptions{desk="d",symbol="Y",model="gjr-t",level="0.99",zone="yellow",since="2008-09-15"}', values: 6x2 stale}
      - {series: 'varmon_zone_exceptions{desk="d",symbol="R",model="gjr-t",level="0.99",zone="red",since="2008-09-15"}', values: 11x2 stale}
    alert_rule_test:
      - alertname: VarmonBreach
        eval_time: 39m
        exp_alerts:
          - exp_labels: {desk: d, symbol: SPX, date: "2008-09-29", severity: critical}
            exp_annotations:
              summary: 'SPX lost 1.50 times its VaR on 2008-09-29'
              description: The day's loss was beyond the VaR that the official model had issued for it.
              runbook: docs/guides/runbook.md#varmonbreach
      - alertname: VarmonBreach
        eval_time: 40m
        exp_alerts:
          - exp_labels: {desk: d, symbol: SPX, date: "2008-09-29", severity: critical}
            exp_annotations:
              summary: 'SPX lost 1.50 times its VaR on 2008-09-29'
              description: The day's loss was beyond the VaR that the official model had issued for it.
              runbook: docs/guides/runbook.md#varmonbreach
      - alertname: VarmonZoneYellow
        eval_time: 39m
        exp_alerts:
          - exp_labels: {desk: d, symbol: Y, model: gjr-t, level: "0.99", zone: yellow, since: "2008-09-15", severity: warning}
            exp_annotations:
              summary: 'Y is in the yellow zone since 2008-09-15, with 6 exceptions in 250 days (gjr-t at 0.99)'
              description: The official model has more exceptions than chance readily explains.
              runbook: docs/guides/runbook.md#varmonzoneyellow
      - alertname: VarmonZoneRed
        eval_time: 39m
        exp_alerts:
          - exp_labels: {desk: d, symbol: R, model: gjr-t, level: "0.99", zone: red, since: "2008-09-15", severity: critical}
            exp_annotations:
              summary: 'R is in the red zone since 2008-09-15, with 11 exceptions in 250 days (gjr-t at 0.99)'
              description: The official model understates this instrument's risk.
              runbook: docs/guides/runbook.md#varmonzonered
      - {alertname: VarmonZoneRed, eval_time: 40m, exp_alerts: []}

  - name: six days are stale and a long weekend is not
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_last_close_timestamp_seconds{desk="d",symbol="OLD"}', values: -518400x60}
      - {series: 'varmon_last_close_timestamp_seconds{desk="d",symbol="NEW"}', values: -420000x60}
      - {series: 'varmon_last_close_timestamp_seconds{desk="d",symbol="SHUT"}', values: -518400x60}
      - {series: 'varmon_next_close_timestamp_seconds{desk="d",symbol="SHUT"}', values: 86400x60}
    alert_rule_test:
      - {alertname: VarmonStalePrices, eval_time: 5m, exp_alerts: []}
      - alertname: VarmonStalePrices
        eval_time: 20m
        exp_alerts:
          - exp_labels: {desk: d, symbol: OLD, severity: warning}
            exp_annotations:
              summary: 'The last close of OLD is 6 days old'
              description: Its forecast is for a day that has passed, and a breach would go unseen.
              runbook: docs/guides/runbook.md#varmonstaleprices

  - name: new rejections fire, and old ones do not
    interval: 1m
    input_series:
      - {series: 'varmon_rejected_total{desk="d",reason="bad_price"}', values: 7x9 10x90}
    alert_rule_test:
      - {alertname: VarmonEntriesRejected, eval_time: 9m, exp_alerts: []}
      - alertname: VarmonEntriesRejected
        eval_time: 10m
        exp_alerts:
          - exp_labels: {desk: d, reason: bad_price, severity: warning}
            exp_annotations:
              summary: 'Entries rejected as bad_price in the last hour: 3'
              description: The desk could not use them, so closes may be missing.
              runbook: docs/guides/runbook.md#varmonentriesrejected
      - {alertname: VarmonEntriesRejected, eval_time: 75m, exp_alerts: []}

  - name: the second failed refit in a row fires
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_official_info{desk="d",model="gjr-t",level="0.99"}', values: 1x60}
      - {series: 'varmon_failed_refits{desk="d",symbol="A",model="gjr-t"}', values: 1x9 2x9}
    alert_rule_test:
      - {alertname: VarmonRefitsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: VarmonRefitsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, model: gjr-t, severity: warning}
            exp_annotations:
              summary: 'The last 2 fits of gjr-t to A have failed'
              description: The official model runs on old parameters, or has no forecast.
              runbook: docs/guides/runbook.md#varmonrefitsfailing

  - name: a live leap is suspect until it is healed, and one in history pages no one
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_suspect{desk="d",symbol="A",date="2024-03-01",source="live"}', values: _x5 0.0096x4 stale}
      - {series: 'varmon_suspect{desk="d",symbol="B",date="2024-03-01",source="history"}', values: 0.5x20}
    alert_rule_test:
      - {alertname: VarmonSuspectPrice, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonSuspectPrice
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, date: "2024-03-01", severity: warning}
            exp_annotations:
              summary: 'The price of A moved by a factor of 0.0096 on 2024-03-01'
              description: It may be a split, a change of units or a typing error. Until it is healed, the models take it as real.
              runbook: docs/guides/runbook.md#varmonsuspectprice
      - {alertname: VarmonSuspectPrice, eval_time: 10m, exp_alerts: []}

  - name: a price that does not move fires, unless it has had only history
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_stale{desk="d",symbol="A"}', values: _x5 1x9}
      - {series: 'varmon_stale{desk="d",symbol="B"}', values: 1x20}
      - {series: 'varmon_backfilled{desk="d",symbol="B"}', values: 1x20}
    alert_rule_test:
      - {alertname: VarmonPriceNotMoving, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonPriceNotMoving
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, severity: warning}
            exp_annotations:
              summary: 'The price of A has all but stopped moving'
              description: Its VaR may be too low, and its feed may be repeating an old close.
              runbook: docs/guides/runbook.md#varmonpricenotmoving

  - name: lost input fires for an hour
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_lost_entries_total{desk="d",stream="prices"}', values: 2x4 9x85}
    alert_rule_test:
      - {alertname: VarmonInputLost, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonInputLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, stream: prices, severity: critical}
            exp_annotations:
              summary: 'Entries that left prices unread in the last hour: 7'
              description: They were trimmed or deleted before the desk read them, and have to be sent again.
              runbook: docs/guides/runbook.md#varmoninputlost
      - {alertname: VarmonInputLost, eval_time: 70m, exp_alerts: []}

  - name: a feed may be down for a moment
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_feed_up{desk="d",feed="vendor"}', values: 1 0 0 1 0x9}
    alert_rule_test:
      - {alertname: VarmonFeedDown, eval_time: 8m, exp_alerts: []}
      - alertname: VarmonFeedDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {desk: d, feed: vendor, severity: critical}
            exp_annotations:
              summary: 'The feed vendor has been unreadable for 5 minutes'
              description: Its closes are not reaching the desk, so no breach of theirs can be reported.
              runbook: docs/guides/runbook.md#varmonfeeddown

  - name: a fault fires for a symbol or its official model, and not for a challenger
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_official_info{desk="d",model="gjr-t",level="0.99"}', values: 1x20}
      - {series: 'varmon_fault{desk="d",symbol="B",model="hs"}', values: 1x20}
      - {series: 'varmon_fault{desk="d",symbol="A",model="gjr-t"}', values: _x5 1x9}
      - {series: 'varmon_fault{desk="d",symbol="C"}', values: _x5 1x9}
    alert_rule_test:
      - {alertname: VarmonFault, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, severity: critical}
            exp_annotations:
              summary: 'A has a fault, and gets no new official forecast'
              description: The rest of the desk carries on, but no breach of this symbol can be reported.
              runbook: docs/guides/runbook.md#varmonfault
          - exp_labels: {desk: d, symbol: C, severity: critical}
            exp_annotations:
              summary: 'C has a fault, and gets no new official forecast'
              description: The rest of the desk carries on, but no breach of this symbol can be reported.
              runbook: docs/guides/runbook.md#varmonfault

  - name: a backlog fires unless it is empty or falling
    interval: 1m
    input_series:
      - {series: 'varmon_backlog_entries{desk="d"}', values: 10+10x60}
      - {series: 'varmon_backlog_entries{desk="falling"}', values: 9000-10x60}
      - {series: 'varmon_backlog_entries{desk="empty"}', values: 0x60}
    alert_rule_test:
      - {alertname: VarmonBacklogGrowing, eval_time: 14m, exp_alerts: []}
      - alertname: VarmonBacklogGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {desk: d, severity: warning}
            exp_annotations:
              summary: 'The backlog of the desk d is at 210 and not falling'
              description: Forecasts and alerts are running late.
              runbook: docs/guides/runbook.md#varmonbackloggrowing

  - name: a standby is no cause for alarm, and no leader is
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d",instance="a"}', values: 1x9 0x9}
      - {series: 'varmon_leader{desk="d",instance="b"}', values: 0x19}
    alert_rule_test:
      - {alertname: VarmonNoLeader, eval_time: 9m, exp_alerts: []}
      - alertname: VarmonNoLeader
        eval_time: 12m
        exp_alerts:
          - exp_labels: {desk: d, severity: critical}
            exp_annotations:
              summary: 'No daemon has led the desk d for a minute; daemons running: 2'
              description: No close is being read, so no breach can be reported.
              runbook: docs/guides/runbook.md#varmonnoleader

  - name: a restart is too short to be down
    interval: 1m
    input_series:
      - {series: 'up{job="varmon",instance="a:9977"}', values: 1 0 0 1x6 0x9}
    alert_rule_test:
      - {alertname: VarmonDown, eval_time: 2m, exp_alerts: []}
      - alertname: VarmonDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: varmon, instance: "a:9977", severity: critical}
            exp_annotations:
              summary: 'The monitor at a:9977 has not answered for 2 minutes'
              description: Unless a standby has taken over, no breach can be reported.
              runbook: docs/guides/runbook.md#varmondown

  - name: a monitor that is not scraped at all is down
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x9}
    alert_rule_test:
      - alertname: VarmonDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: varmon, severity: critical}
            exp_annotations:
              summary: 'The monitor has not answered for 2 minutes'
              description: Unless a standby has taken over, no breach can be reported.
              runbook: docs/guides/runbook.md#varmondown

  - name: a session warns, gives way to its breach, and ends with the close
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x20}
      - {series: 'varmon_official_info{desk="d",model="m",level="0.99"}', values: 1x20}
      - {series: 'varmon_intraday_alert{desk="d",symbol="A",date="2024-03-01",kind="warning"}', values: _x2 0.85x2 1.2x4 stale}
      - {series: 'varmon_intraday_alert{desk="d",symbol="A",date="2024-03-01",kind="breach"}', values: _x5 1.2x4 stale}
      - {series: 'varmon_var_utilisation_ratio{desk="d",symbol="A"}', values: 0.5x9 stale}
      - {series: 'varmon_provisional_var_ratio{desk="d",symbol="A",model="m",level="0.975"}', values: 0.02x4 stale}
      - {series: 'varmon_provisional_var_ratio{desk="d",symbol="A",model="m",level="0.99"}', values: 0.03125x4 stale}
    alert_rule_test:
      - {alertname: VarmonIntradayWarning, eval_time: 1m, exp_alerts: []}
      - alertname: VarmonIntradayWarning
        eval_time: 3m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, date: "2024-03-01", kind: warning, severity: warning}
            exp_annotations:
              summary: A has used 85% of its VaR for 2024-03-01 at worst, and is at 50% now
              description: The session has not closed. If it did now, the next VaR would be 0.03125.
              runbook: docs/guides/runbook.md#varmonintradaywarning
      - {alertname: VarmonIntradayBreach, eval_time: 3m, exp_alerts: []}
      - {alertname: VarmonIntradayWarning, eval_time: 6m, exp_alerts: []}
      - alertname: VarmonIntradayBreach
        eval_time: 6m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, date: "2024-03-01", kind: breach, severity: critical}
            exp_annotations:
              summary: A has used 120% of its VaR for 2024-03-01 at worst, and is at 50% now
              description: The session has not closed.
              runbook: docs/guides/runbook.md#varmonintradaybreach
      - {alertname: VarmonIntradayBreach, eval_time: 10m, exp_alerts: []}

  - name: a missing close fires, unless there has been only history
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x20}
      - {series: 'varmon_close_missing{desk="d",symbol="A",date="2024-03-01"}', values: 1x9 stale}
      - {series: 'varmon_close_missing{desk="d",symbol="B",date="2024-03-01"}', values: 1x20}
      - {series: 'varmon_backfilled{desk="d",symbol="B"}', values: 1x20}
    alert_rule_test:
      - alertname: VarmonCloseMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {desk: d, symbol: A, date: "2024-03-01", severity: warning}
            exp_annotations:
              summary: The close of A on 2024-03-01 is missing
              description: Its calendar has a session on that day, and a breach in it would go unseen.
              runbook: docs/guides/runbook.md#varmonclosemissing
      - {alertname: VarmonCloseMissing, eval_time: 10m, exp_alerts: []}

  - name: a book's breach, limit and gaps fire, unless it has had only history
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x20}
      - {series: 'varmon_breach{desk="d",book="B",date="2008-09-29"}', values: 1.5x20}
      - {series: 'varmon_breach_info{desk="d",book="B",date="2008-09-29",loss="3,000 USD",var="2,000 USD"}', values: 1x20}
      - {series: 'varmon_book_limit_utilisation_ratio{desk="d",book="B"}', values: 1x4 1.25x9}
      - {series: 'varmon_book_limit_utilisation_ratio{desk="d",book="H"}', values: 2x20}
      - {series: 'varmon_book_over_limit{desk="d",book="B"}', values: _x5 1x9}
      - {series: 'varmon_book_missing_positions{desk="d",book="B"}', values: 1x9 0x9}
      - {series: 'varmon_book_carried_symbols{desk="d",book="B"}', values: 2x9 0x9}
    alert_rule_test:
      - alertname: VarmonBreach
        eval_time: 1m
        exp_alerts:
          - exp_labels: {desk: d, book: B, date: "2008-09-29", severity: critical}
            exp_annotations:
              summary: 'The book B lost 1.50 times its VaR on 2008-09-29: 3,000 USD against 2,000 USD'
              description: The day's loss was beyond the VaR that the official model had issued for it.
              runbook: docs/guides/runbook.md#varmonbreach
      - {alertname: VarmonLimitExceeded, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonLimitExceeded
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, book: B, severity: critical}
            exp_annotations:
              summary: The VaR of the book B is 125% of its limit
              description: It stays so until the positions or the market's volatility come down.
              runbook: docs/guides/runbook.md#varmonlimitexceeded
      - alertname: VarmonBookIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: {desk: d, book: B, severity: warning}
            exp_annotations:
              summary: 'Prices, FX rates or histories that the book B lacks: 3'
              description: Its VaR or its last P&L leaves something out.
              runbook: docs/guides/runbook.md#varmonbookincomplete
      - {alertname: VarmonBookIncomplete, eval_time: 11m, exp_alerts: []}

  - name: a load fires from when it stalls until an hour after it is discarded
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x90}
      - {series: 'varmon_stalled_loads{desk="d"}', values: 0x4 1x9 0x75}
      - {series: 'varmon_discarded_loads_total{desk="d"}', values: 3x14 4x75}
    alert_rule_test:
      - {alertname: VarmonLoadUnfinished, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonLoadUnfinished
        eval_time: 5m
        exp_alerts: &unfinished_load
          - exp_labels: {desk: d, severity: warning}
            exp_annotations:
              summary: 'Loads of history that did not finish on the desk d: 1'
              description: The desk has not used their closes, so they have to be loaded again.
              runbook: docs/guides/runbook.md#varmonloadunfinished
      - {alertname: VarmonLoadUnfinished, eval_time: 70m, exp_alerts: *unfinished_load}
      - {alertname: VarmonLoadUnfinished, eval_time: 80m, exp_alerts: []}

  - name: a skew fires for as long as it is exported, in either direction
    interval: 1m
    input_series:
      - {series: 'varmon_leader{desk="d"}', values: 1x60}
      - {series: 'varmon_clock_skew_seconds{desk="d",source="redis"}', values: _x5 -7200x4 stale}
    alert_rule_test:
      - {alertname: VarmonClockSkew, eval_time: 4m, exp_alerts: []}
      - alertname: VarmonClockSkew
        eval_time: 5m
        exp_alerts:
          - exp_labels: {desk: d, source: redis, severity: warning}
            exp_annotations:
              summary: The time from redis is wrong by 2h 0m 0s on the desk d
              description: The desk keeps working, by the clock that it takes to be right.
              runbook: docs/guides/runbook.md#varmonclockskew
      - {alertname: VarmonClockSkew, eval_time: 10m, exp_alerts: []}
