# Use as it is, or copy the job and the rule file into your own Prometheus. The rules need the job's name.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: streamer
    # authorization: {credentials_file: /etc/prometheus/streamer-token}  # with web.metrics_token
    static_configs:
      - targets: ["127.0.0.1:8080"]  # each daemon's --http

# To be told when a rule fires, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
