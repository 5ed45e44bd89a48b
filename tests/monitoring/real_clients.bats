#!/usr/bin/env bats
# The port as Prometheus and Chromium see it, on a volume with odd names.
load ../mount/helpers
load ../mount/tiers
load ../mount/watching

RULES=$BATS_TEST_DIRNAME/../../docs/alerts.yml

setup() {
    make_scratch
    tierfs format "$VOLUME" --das "$SCRATCH/das1,name=$ODD_NAME" --nas "$SCRATCH/nas1" \
        --set listen=0 >/dev/null
    mount_volume
    find_address
    put "$ODD_NAME" 1M
    tierfs demote "$MNT/$ODD_NAME"
}

teardown() {
    if [[ -n ${PROMETHEUS:-} ]]; then
        kill -KILL "$PROMETHEUS"
        wait "$PROMETHEUS" 2>/dev/null || true
        tail -n 20 "$SCRATCH/prometheus.log"
    fi
    remove_scratch
}

@test "promtool accepts the metrics and the rules, and the manual names every metric" {
    fetch /metrics >"$SCRATCH/metrics"
    promtool check metrics <"$SCRATCH/metrics"
    promtool check rules "$RULES"
    run ! grep -vE '^(# (HELP|TYPE) )?tierfs_' "$SCRATCH/metrics"
    while read -r name; do
        grep -E "^${name}[ {]" "$SCRATCH/metrics" >/dev/null
    done < <(grep -oE 'tierfs_[a-z_]+' "$RULES")
    while read -r _ _ name _; do
        grep -F "\`$name\`" "$BATS_TEST_DIRNAME/../../docs/monitoring.md"
    done < <(grep '^# TYPE' "$SCRATCH/metrics")
}

find_prometheus() {
    SERVER=$(sed -n 's/.*msg="Listening on" address=\([0-9.:]*\).*/\1/p' "$SCRATCH/prometheus.log")
    [[ -n $SERVER ]]
}

# query_gives QUERY FILTER VALUE
query_gives() {
    [[ $(ADDRESS=$SERVER fetch /api/v1/query --data-urlencode "query=$1" |
        jq -r ".data.result[0] | $2" 2>/dev/null) == "$3" ]]
}

@test "Prometheus scrapes the volume, and alerts when its data is out of reach" {
    cat >"$SCRATCH/prometheus.yml" <<END
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: ["$RULES"]
scrape_configs: [{job_name: tierfs, static_configs: [{targets: ["$ADDRESS"]}]}]
END
    prometheus --config.file="$SCRATCH/prometheus.yml" --storage.tsdb.path="$SCRATCH/tsdb" \
        --web.listen-address=127.0.0.1:0 >"$SCRATCH/prometheus.log" 2>&1 3>&- &
    PROMETHEUS=$!
    wait_until 60 find_prometheus
    wait_until 120 query_gives 'tierfs_tier_data_bytes{tier="nas"}' '.value[1]' 1048576
    wait_until 120 query_gives 'tierfs_store_used_bytes{tier="das"}' .metric.store "$ODD_SHOWN"
    query_gives 'count(ALERTS{alertname!="TierfsDown"}) or vector(0)' '.value[1]' 0

    mv "$SCRATCH/nas1" "$SCRATCH/away"
    wait_until 60 status_is '.health == "damaged"'
    wait_until 120 query_gives 'ALERTS{alertname="TierfsDamaged"}' .metric.alertstate firing
    wait_until 120 query_gives 'ALERTS{alertname="TierfsStoreAway"}' .metric.store nas1
    mv "$SCRATCH/away" "$SCRATCH/nas1"
}

@test "Chromium finds the plots, and names as text, in a page that needs nothing else" {
    tierfs config "$MNT" show_file_names=on
    wait_until 60 page_has 'id="files"'
    # Its sandbox does not run as root, nor in most containers.
    HOME=$SCRATCH timeout 120 chromium --headless --no-sandbox --disable-gpu --no-proxy-server \
        --disable-background-networking --disable-component-update \
        --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --enable-logging=stderr \
        --user-data-dir="$SCRATCH/browser" --dump-dom "http://$ADDRESS/" \
        >"$SCRATCH/dom" 2>"$SCRATCH/console" 3>&-
    local cell='&lt;img src=x&gt;"'\''&amp;\\x0a\x1b[31m\xc2\x9b\xff</td>'
    grep -F '<b id="health" class="ok">ok</b>' "$SCRATCH/dom"
    grep -F "<td>$cell" "$SCRATCH/dom"
    grep -F "<td>/$cell" "$SCRATCH/dom"
    [ "$(grep -c '<svg' "$SCRATCH/dom")" = 6 ]
    run ! grep -E '<(img|script|iframe)' "$SCRATCH/dom"
    run ! grep CONSOLE "$SCRATCH/console" # a bad path in a plot, or a fetch that the policy refused
}
