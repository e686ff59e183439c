# popularity_refresh, with each provider's scores as a job on Slurm: see docs/slurm.md.
# To schedule it, give it a schedule and put it in the DAG folder in place of that one.
description: Recompute popularity constants, then every provider's scores on Slurm
max_active_runs: 1
matrix: {media: [image, audio]}
params:
  jobs: 1  # connections for each provider
default_args: {retries: 2, retry_delay: 5m, execution_timeout: 24h}
notify: [failure, success]

tasks:
  constants:
    command: [rota-popularity, constants, --media, "{{ params.media }}"]

  # The server does the writing, so the pool and not the cluster's size sets how many run at once.
  scores:
    dependencies: [constants]
    for_each: constants.providers
    pool: media_writes
    executor: slurm
    resources: {cpus: 1, time_limit: 25h}
    command: [rota-popularity, scores, --media, "{{ params.media }}", --provider, "{{ item }}",
              --jobs, "{{ params.jobs }}"]
