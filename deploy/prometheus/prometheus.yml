# An example for a fleet. docs/operate/monitoring.md explains the metrics and the rules.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - lxradar.rules.yml

scrape_configs:
  - job_name: lxradar
    # For cabinets beyond loopback, each started with --host and --token-file:
    # authorization:
    #   credentials_file: /etc/prometheus/lxradar.token
    static_configs:
      - targets: ["127.0.0.1:8024"]
