# What `rota demo` runs: each job's tables, its sample data, and then its own DAG.
description: Load sample data and run each job's DAG
max_active_runs: 1
default_args: {execution_timeout: 10m}
tasks:
  guard:
    sql: |
      DO $$ BEGIN
        IF current_database() <> 'rota_demo' THEN
          RAISE 'sample data belongs only in the database rota_demo' USING HINT = 'use rota demo';
        END IF;
      END $$

  popularity_tables: {dependencies: [guard], command: [rota-popularity, init]}
  popularity_data: {dependencies: [popularity_tables], sql: ../demo/popularity.sql}
  popularity:
    dependencies: [popularity_data]
    for_each: [image, audio]
    command: [rota, run, "popularity_refresh_{{ item }}"]

  update:
    dependencies: [popularity]
    command: [rota, run, batched_update, --param, table=audio, --param, "set=title=upper(title)",
              --param, dry_run=false]

  votes_tables: {dependencies: [guard], command: [rota-votes, init]}
  votes_data: {dependencies: [votes_tables], sql: ../demo/votes.sql}
  votes: {dependencies: [votes_data], command: [rota, run, votes]}

  awards_tables: {dependencies: [guard], command: [rota-awards, init]}
  awards_data: {dependencies: [awards_tables], sql: ../demo/awards.sql}
  awards: {dependencies: [awards_data], command: [rota, run, awards_weekly]}

  archive_tables: {dependencies: [guard], command: [rota-archive, init]}
  archive_data:
    dependencies: [archive_tables]
    command: [rota-archive, ingest, --response, highscore, ../demo/archive.csv]
  archive: {dependencies: [archive_data], command: [rota, run, archive_sample]}

  reputation_tables: {dependencies: [guard], command: [rota-reputation, init]}
  reputation_data: {dependencies: [reputation_tables], sql: ../demo/reputation.sql}
  reputation: {dependencies: [reputation_data], command: [rota, run, reputation]}
