#!/usr/bin/env bash
# Asks the compose stack's Grafana, as a visitor, for its dashboards and for answers.
set -euo pipefail
grafana=$1

api() { curl --silent --show-error --fail-with-body "$grafana/api/$1" "${@:2}"; }

has_data() {
    jq --null-input --arg expr "$1" '{from: "now-5m", to: "now", queries: [
            {refId: "A", datasource: {uid: "prometheus"}, expr: $expr, instant: true}]}' |
        api ds/query --header 'Content-Type: application/json' --data @- |
        jq --exit-status '(.results.A.frames[0].data.values[1][0] // 0) > 0'
}

wait_for_data() {
    for _ in {1..60}; do
        has_data "$1" && return
        sleep 5
    done
    echo "Grafana has no data for $1" >&2
    return 1
}

api 'search?type=dash-db' | jq --exit-status 'map(.title) | sort == ["Pipeline", "demo"]'
wait_for_data 'synopsis_distinct{job="synopses-server", synopsis="visitors", window="all"}'
wait_for_data 'synopsis_distinct{job="synopses-history", synopsis="visitors_by_country", window="1h"}'
