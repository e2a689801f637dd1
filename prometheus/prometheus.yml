global:
  scrape_interval: 5s
  evaluation_interval: 15s

# About the monitor itself. Alerts about spacecraft go straight from it to Alertmanager.
rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: forewarn
    authorization:
      credentials_file: token # in its container, Compose writes FOREWARN_TOKEN here
    # Each worker exports only its own channels. Docker's DNS lists every one of them.
    dns_sd_configs:
      - names: [web, worker]
        type: A
        port: 8080
        refresh_interval: 10s
