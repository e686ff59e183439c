# Shows what would change:
#   rota run batched_update --param table=orders --param 'set=total=price * amount'
# Add --param dry_run=false to change it.
description: Update many rows of any live table, in short transactions
max_active_runs: 10
params:
  table: ""
  set: ""              # COLUMN=EXPRESSION; for several columns, put each on a line of its own
  where: "true"
  touch: ""            # a column that gets the time of each row's update
  timezone: ""         # in which the SQL runs, if not UTC
  max_passes: 100      # for an update that reads its own table
  dry_run: true
  jobs: 1
  max_rate: 0          # rows a second; 0 for no limit
  max_replica_lag: 0   # 0 for no limit
  lock_deadline: 10m
notify: [failure, success]

tasks:
  # `rota retry` carries on from where a failed try stopped.
  update:
    env:
      TABLE: "{{ params.table }}"
      SET: "{{ params.set }}"
      WHERE: "{{ params.where }}"
      TOUCH: "{{ params.touch }}"
      TIMEZONE: "{{ params.timezone }}"
      MAX_PASSES: "{{ params.max_passes }}"
      DRY_RUN: "{{ params.dry_run }}"
      JOBS: "{{ params.jobs }}"
      MAX_RATE: "{{ params.max_rate }}"
      MAX_REPLICA_LAG: "{{ params.max_replica_lag }}"
      LOCK_DEADLINE: "{{ params.lock_deadline }}"
    shell: |
      if [[ -z $TABLE || -z $SET ]]; then
        echo "say what to update: --param table=TABLE --param set=COLUMN=EXPRESSION" >&2
        exit 2
      fi
      options=(--table="$TABLE" --where="$WHERE" --jobs="$JOBS" --max-rate="$MAX_RATE"
               --max-replica-lag="$MAX_REPLICA_LAG" --lock-deadline="$LOCK_DEADLINE"
               --max-passes="$MAX_PASSES")
      while IFS= read -r line; do
        [[ -z $line ]] || options+=(--set="$line")
      done <<<"$SET"
      [[ -z $TOUCH ]] || options+=(--touch="$TOUCH")
      [[ -z $TIMEZONE ]] || options+=(--timezone="$TIMEZONE")
      case $DRY_RUN in
        true) options+=(--dry-run) ;;
        false) ;;
        *) echo "dry_run must be true or false" >&2; exit 2 ;;
      esac
      exec rota-update "${options[@]}"
