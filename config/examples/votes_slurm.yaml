# votes, with the lists of similar groups shared out among four jobs on Slurm: see docs/slurm.md.
# To schedule it, give it a schedule and put it in the DAG folder in place of that one.
description: Repair vote totals, and recompute "liked X, also liked Y" in shards on Slurm
max_active_runs: 1
default_args: {retries: 2, retry_delay: 5m, execution_timeout: 2h}
notify: [failure]

tasks:
  rebuild:
    command: [rota-votes, rebuild]

  # Every shard loads all the votes, so each needs the memory that one whole run would. Ask for
  # it with "memory: 2GiB" in resources, if slurm.conf gives the nodes a RealMemory.
  similar:
    for_each: [1, 2, 3, 4]
    executor: slurm
    resources: {cpus: 2, time_limit: 3h}
    command: [rota-votes, similar, --shard, "{{ item }}/4", --jobs, "2"]
