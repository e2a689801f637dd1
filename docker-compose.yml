# Forewarn on Kafka, fed by a simulated spacecraft. docs/deployment.md describes it.
# Docker gives its proxy settings to every container, so each health check turns the proxy off.

x-token: &token ${FOREWARN_TOKEN:-forewarn-on-loopback}

x-forewarn: &forewarn
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *forewarn
  command: [worker]
  environment:
    FOREWARN_MISSION: /etc/forewarn/${MISSION_FILE:-streams/demo/mission.toml}
    FOREWARN_KAFKA: kafka:19092
    FOREWARN_REDIS: redis://redis:6379
    FOREWARN_ALERTMANAGER: http://alertmanager:9093
    FOREWARN_HOST: 0.0.0.0
    FOREWARN_PORT: "8080"
    FOREWARN_TOKEN: *token
    FOREWARN_WEBHOOK: ${FOREWARN_WEBHOOK:-}
    FOREWARN_WEBHOOK_SECRET: ${FOREWARN_WEBHOOK_SECRET:-}
  volumes:
    # A folder: a mounted file would stay the old one once an editor had replaced it.
    - type: bind
      source: ${MISSION_FOLDER:-.}
      target: /etc/forewarn
      read_only: true
  depends_on:
    kafka: { condition: service_healthy }
    redis: { condition: service_healthy }
  stop_grace_period: 1m # for a last checkpoint
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request as r; r.build_opener(r.ProxyHandler({})).open("http://127.0.0.1:8080/healthz")
    interval: 10s
    timeout: 10s
    start_period: 3m

services:
  # Scale these: docker compose up --detach --scale worker=3
  worker: *worker

  # One more worker, set apart only because a published port cannot be shared.
  web:
    <<: *worker
    ports: ["127.0.0.1:8080:8080"]

  simulator:
    <<: *forewarn
    command: [simulate]
    environment:
      FOREWARN_KAFKA: kafka:19092
    depends_on:
      web: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 20s
      timeout: 20s
      start_period: 2m

  # A view that the workers can rebuild. The volume keeps the charts' history over a restart.
  redis:
    image: redis:7.4.7-alpine
    restart: unless-stopped
    user: redis
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    # Prometheus takes a token from a file, not from its environment.
    entrypoint: [/bin/sh, -c]
    command:
      - >
        printf %s "$$FOREWARN_TOKEN" > /etc/prometheus/token &&
        exec prometheus --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    environment:
      FOREWARN_TOKEN: *token
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    healthcheck:
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]
      interval: 10s

  grafana:
    image: grafana/grafana:12.4.10
    restart: unless-stopped
    environment:
      FOREWARN_TOKEN: *token
      NO_PROXY: prometheus,web,${NO_PROXY:-} # the plugin's download may still need the proxy
      GF_PLUGINS_PREINSTALL_SYNC: yesoreyeram-infinity-datasource@3.11.1
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_ADMIN_PASSWORD: *token
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: { condition: service_healthy }
      web: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 2m

volumes:
  alertmanager:
  grafana:
  kafka:
  prometheus:
  redis:
