description: Two scheduled runs, and a backfill that is killed on its second date
schedule: "30 4 * * *"
timezone: Europe/Paris
start_date: 2025-03-30
end_date: 2025-03-31T12:00
catchup: true
max_active_runs: 1
tasks:
  load:
    depends_on_past: true
    retries: 1
    retry_delay: 0s
    shell: |
      echo "loading {{ data_interval_start }} to {{ data_interval_end }}"
      [[ {{ ds }} != 2025-03-02 || $ROTA_TRY != 1 ]] || sleep 600
