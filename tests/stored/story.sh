# shellcheck shell=bash disable=SC2034,SC2154
# What a fixture holds, and what is asked of it. `make` runs these in a copy of the release's site/.

raise_prices=(rota-update --table prices --set 'gross=net * 2')

store_awards() {
    rota-awards init
    sql <<'SQL'
INSERT INTO ledger_bases (id, original_id, type, creator_id, created_at)
VALUES (1, 1, 'LedgerUser', 1, '2024-03-05'), (2, 2, 'LedgerUser', 2, '2025-01-01'),
       (3, 3, 'LedgerFullGroup', 1, '2025-01-01'), (4, 4, 'LedgerPost', 2, '2025-01-01'),
       (5, 5, 'LedgerPost', 2, '2025-01-01');
INSERT INTO group_settings (ledger_full_group_id, wildcard_role_reader)
VALUES (3, 'Friend(Creator)');
SQL
    rota-awards ceremony --date 2025-03-03
    sql <<'SQL'
SELECT rota_awards.add_link('LinkOpinion', 1, 4, 1, spent => 3, boost_child => 2, direction => 'U');
SELECT rota_awards.add_link('LinkOpinion', 2, 4, 2, spent => 1, boost_child => 1, direction => 'D');
SELECT rota_awards.add_link('LinkFriend', 1, 2, 1, 2, 1, 1, 'M');
SELECT rota_awards.add_link('LinkOpinion', 1, 3, 1, spent => 1, boost_child => 1);
SELECT rota_awards.approve(2, '{3}'), rota_awards.delete(2, '{2}');
SQL
    rota-awards ceremony --date 2025-03-10
    rota-awards collect
    rota-awards roles
}

store_jobs() {
    store_awards

    rota-popularity init --media image --trigger
    rota-popularity load data/images-1.jsonl
    rota-popularity constants
    rota-popularity scores

    rota-votes init
    sql -c "INSERT INTO users_votes (userid, groupid, type)
            SELECT u, g, CASE WHEN (u + g) % 3 = 0 THEN 'Down' ELSE 'Up' END
            FROM generate_series(1, 4) u, generate_series(1, 3) g WHERE u <> g"
    rota-votes rebuild
    rota-votes similar

    rota-archive init
    rota-archive ingest --response ladder data/ladder-1.jsonl
    rota-archive ingest --response profile data/profiles.csv

    rota-reputation init
    sql -c "INSERT INTO nodes (id) VALUES ('\x0a'), ('\x0b')"
    rota-reputation load data/audits-1.csv
    rota-reputation apply
    rota-reputation load data/audits-2.csv

    sql -c "CREATE TABLE prices (net integer, gross integer);
            INSERT INTO prices SELECT generate_series(1, 100)"
    start "${raise_prices[@]}" --max-rate 5
    wait_for holds "count(*) > 0 FROM rota_update.positions"
    kill_started
    wait_for holds "count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    holds "count(gross) BETWEEN 1 AND 99 FROM prices"
}

# Runners are frozen and only then killed, so that none takes over from another.
store_dead_runners() {
    start rota backfill nightly --from 2025-03-01 --to 2025-03-03T12:00
    wait_for holds "count(*) = 1 FROM rota.runs WHERE kind = 'backfill' AND state = 'success'"
    wait_for holds "count(*) = 1 FROM rota.tries WHERE state = 'running'"
    start rota run orphan --date 2025-04-06
    wait_for is_there 'work@0.1.log'
    wait_for is_there 'work@1.1.log'
    wait_for is_there 'stuck.1.log'
    kill -STOP "${started[@]}"

    touch "$work/ended"
    start rota mark orphan stuck success
    wait_for holds "count(*) = 1 FROM rota.requests WHERE changed IS NULL"
    sleep 2 # for the supervisor to see the item end, which nothing shows yet
    kill -STOP "${started[@]}"
    kill_started
    for lock in "$work"/state/runners/*; do flock "$lock" true; done
    is_there 'work@1.1.result'
    # As if these two supervisors had died too. A retry then counts from the test's own clock.
    rm "$work"/state/logs/*/*/{load,work@0}.1.result
}

store_runs() {
    rota pause paused
    rota run sales_fr --date 2025-04-01 --param currency=CHF
    rota trigger patient --date 2025-04-02
    rota tick
    rota run sales_fr --date 2025-04-03 --task publish
    rota run broken --date 2025-04-04 || true
    rm "$work"/state/logs/broken/*/fetch.1.log # the database still has its end
    rota trigger broken --date 2025-04-05
    rota cancel broken
    store_dead_runners

    # The run is to keep the SQL that it was queued with.
    echo "SELECT 'Lyon' AS shop" >"$work/shops.sql"
    sed 's|sql/shops.sql|../../shops.sql|; /outlets/d' dags/sales.yaml >dags/gone.yaml
    rota trigger gone_fr --date 2025-04-07
    rm dags/gone.yaml "$work/shops.sql"
}

ask_about_history() {
    volatile='everywhere(blur("waiting") | if .ended_at then . else blur("seconds") end)'
    ask rota status
    ask_text rota logs broken fetch --date 2025-04-04
    ask_text rota logs orphan 'work[cut]'
    volatile="del(.runs) | $volatile"
    for run in $(sql -c "SELECT id FROM rota.runs ORDER BY id"); do
        ask rota status "$run" --all
        ask rota logs "$run"
    done
}

ask_about_runs() {
    wait_for holds "max(due_at) < now() FROM rota.tasks"
    volatile=.
    ask rota tick
    ask_text rota logs nightly load --date 2025-03-03
    volatile='{state, tasks: [.tasks[] | {task, item, state, tries, summary, output}]}'
    for dag in patient orphan gone_fr; do
        ask rota status "$dag" --all
    done
    ask rota retry broken --date 2025-04-04
    ask rota retry broken --date 2025-04-05 --queue
    volatile=.
    ask rota resume paused
    ask rota tick
    volatile='{dags: [.dags[] | {dag, paused, runs: [.runs[] | {kind, state}]}]}'
    ask rota status
    volatile='blur("path", "bytes")'
    ask rota report --output report.html
    volatile='blur("summary")'
    ask rota prune --older-than 0s
}

ask_about_jobs() {
    volatile='blur("summary", "seconds", "resumed", "hot_obstacles")'

    # The functions that the release installed come first, before any command can replace them.
    local points="SELECT * FROM rota_awards.points WHERE id < 5 ORDER BY id"
    ask_sql "$points"
    ask_sql "SELECT rota_awards.add_link('LinkOpinion', 2, 4, 2, spent => 1.5, boost_child => 1)"
    ask rota-awards verify
    ask rota-awards show 5
    ask rota-awards ceremony --date 2025-03-10
    ask rota-awards ceremony --date 2025-03-17
    ask_sql "SELECT rota_awards.undelete(2, '{2}'), rota_awards.unapprove(2, '{3}', ends => 2)"
    ask_sql "$points"
    ask rota-awards replay
    ask rota-awards roles
    ask_sql "SELECT * FROM rota_awards.roles ORDER BY group_id, user_id"

    ask_sql "SELECT standardized_image_popularity('museum', '{\"visits\": 12}')"
    ask_sql "UPDATE image SET meta_data = '{\"views\": 20}' WHERE foreign_identifier = '1'
             RETURNING standardized_popularity"
    ask rota-popularity verify
    ask rota-popularity init --media image --trigger
    ask rota-popularity load data/images-2.jsonl
    ask rota-popularity constants
    ask rota-popularity scores
    ask_sql "SELECT url, standardized_popularity FROM image ORDER BY url"

    ask rota-votes verify
    ask rota-votes similar
    ask_sql "INSERT INTO users_votes (userid, groupid, type) VALUES (5, 1, 'Up') RETURNING groupid"
    ask rota-votes rebuild
    ask rota-votes top

    ask rota-archive verify
    ask rota-archive show --at 2025-03-01T00:07Z
    ask rota-archive init
    ask rota-archive ingest --response profile data/profiles.csv
    ask rota-archive ingest --response ladder data/ladder-2.jsonl
    ask_text rota-archive export --response ladder
    ask_sql "SELECT shard, key, data, reason FROM rota_archive.set_aside"
    ask rota-archive verify

    ask rota-reputation verify
    ask rota-reputation load data/audits-1.csv
    ask rota-reputation apply
    ask rota-reputation show 0a
    ask_sql "SELECT node_id, outcome, reason FROM rota_reputation.set_aside"

    ask "${raise_prices[@]}"
    ask_sql "SELECT count(*), sum(gross) FROM prices"
}
