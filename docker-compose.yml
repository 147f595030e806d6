# The whole pipeline on made-up events. docs/deploy.md says how to use your own Kafka instead.
#   Grafana http://localhost:3000   Status page http://localhost:9464   Prometheus http://localhost:9090

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-patience: &patience
  interval: 5s
  timeout: 5s
  retries: 6
  start_period: 60s

x-pipeline: &pipeline
  <<: *service
  build: .
  cap_drop: [ALL]
  read_only: true
  tmpfs: [/tmp]
  volumes:
    - ./deploy/demo:/etc/synopses:ro
  healthcheck:
    <<: *patience
    test:
      - CMD
      - python
      - -c
      - >-
        from http.client import HTTPConnection;
        http = HTTPConnection("127.0.0.1:9464");
        http.request("GET", "/readyz");
        exit(http.getresponse().status != 200)

services:
  worker:
    <<: *pipeline
    command: [worker, /etc/synopses/synopses.yaml, --listen, "0.0.0.0:9464"]
    stop_grace_period: 30s # for the last checkpoints
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}

  server:
    <<: *pipeline
    command: [serve, /etc/synopses/synopses.yaml, --listen, "0.0.0.0:9464"]
    ports: ["127.0.0.1:${SERVER_PORTS:-9464}:9464"]
    depends_on:
      redis: {condition: service_healthy}

  # Writes Grafana's dashboards for the config, and ends.
  dashboards:
    build: .
    cap_drop: [ALL]
    entrypoint:
      - sh
      - -c
      - >-
        synopses dashboard /etc/synopses/synopses.yaml > /var/lib/synopses/answers.json
        && synopses dashboard > /var/lib/synopses/pipeline.json
    volumes:
      - ./deploy/demo:/etc/synopses:ro
      - dashboards:/var/lib/synopses

  events:
    <<: *service
    build: .
    cap_drop: [ALL]
    command: [demo-events, "kafka:9092", --past, 3d, --rate, "10"]
    depends_on:
      kafka: {condition: service_healthy}

  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    environment: # setting one property discards all of the image's defaults
      CLUSTER_ID: c3lub3BzZXMtZGVtby0wMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      <<: *patience
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/9092"] # Kafka's own tools each start a JVM

  redis:
    <<: *service
    image: redis:8.8.2
    command: >-
      redis-server --bind 0.0.0.0 --port 6379 --protected-mode no
      --dir /data --appendonly yes --maxmemory-policy noeviction
    volumes:
      - redis:/data
    healthcheck:
      <<: *patience
      test: [CMD, redis-cli, -e, -p, "6379", ping]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.14.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *patience
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    entrypoint: # Grafana would take an empty password for "admin"
      - sh
      - -c
      - >-
        GF_SECURITY_ADMIN_PASSWORD="$${GRAFANA_PASSWORD:-$$(head -c 24 /dev/urandom | base64)}"
        exec /run.sh
    environment:
      GRAFANA_PASSWORD: ${GRAFANA_PASSWORD:-}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      # Or Grafana updates its Prometheus plug-in at each start, and a failed update breaks every panel.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/answers.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      dashboards: {condition: service_completed_successfully}
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  dashboards:
  grafana:
  kafka:
  prometheus:
  redis:
