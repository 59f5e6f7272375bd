# The receiver has a block each for Slack, e-mail and a webhook. Fill in those that you use and
# delete the others. The .invalid names lead nowhere. Each secret is a file that holds only it.

route:
  receiver: desk
  # One message for a desk's breaches on one date, however many symbols it hits.
  group_by: [alertname, desk, date]
  group_wait: 45s # long enough for a crash to arrive over two scrapes
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # A breach fires for a day, or two if the monitor is down, and is never repeated.
    - matchers: [alertname =~ "VarmonBreach|VarmonIntraday.*"]
      repeat_interval: 4d
    # A zone lasts for months.
    - matchers: [alertname =~ "VarmonZone.*"]
      repeat_interval: 4d

templates:
  - varmon.tmpl

receivers:
  - name: desk
    slack_configs:
      - api_url_file: /etc/alertmanager/secrets/slack_url
        title: '{{ template "varmon.title" . }}'
        text: '{{ template "varmon.slack" . }}'
        fallback: '{{ template "varmon.title" . }}'
        mrkdwn_in: [fallback] # not the text, where a symbol's * or _ would be taken as markup

    email_configs:
      - to: risk@example.invalid
        from: varmon@example.invalid
        smarthost: smtp.example.invalid:587
        auth_username: varmon
        auth_password_file: /etc/alertmanager/secrets/smtp_password
        headers:
          Subject: '{{ template "varmon.title" . }}'
        text: '{{ template "varmon.text" . }}'
        html: ""

    webhook_configs:
      - url: https://pager.example.invalid/varmon
        send_resolved: false # a breach does not heal when it expires
        http_config:
          authorization:
            credentials_file: /etc/alertmanager/secrets/webhook_token
