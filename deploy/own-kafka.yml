# Runs $CONFIG_DIR/synopses.yaml against the Kafka that it names, without the demo's broker and events:
#   CONFIG_DIR=./shop docker compose -f docker-compose.yml -f deploy/own-kafka.yml up -d

x-pipeline: &pipeline
  volumes:
    - type: bind
      source: ${CONFIG_DIR:?set it to the folder that holds your synopses.yaml}
      target: /etc/synopses
      read_only: true
  env_file: ${CONFIG_ENV:-deploy/empty.env}
  extra_hosts: ["host.docker.internal:host-gateway"]

services:
  worker: *pipeline
  server: *pipeline
  dashboards: *pipeline
  kafka:
    deploy: {replicas: 0}
  events:
    deploy: {replicas: 0}
