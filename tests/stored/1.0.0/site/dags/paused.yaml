description: Paused, with one tick due
schedule: "@daily"
start_date: 2025-03-01
end_date: 2025-03-01
catchup: true
tasks:
  work: {}
