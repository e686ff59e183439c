# Add a schedule once rota.yaml declares the database to publish to:
#
#   connections:
#     api: {file: api.url}
#
# If the URL is in a variable, declare it as a secret instead, and uncomment `env` below:
#
#   secrets:
#     api: {env: API_DATABASE_URL}
description: Copy a media table to the database that serves it, and swap it in
max_active_runs: 1
matrix: {media: [image, audio]}
params:
  to: api  # a connection, a secret, or a URL without a password: parameters are not secret
  max_shrink: 10  # the largest percentage of its rows that the live table may lose
default_args: {retries: 2, retry_delay: 5m, execution_timeout: 3d}
notify: [failure, success]

tasks:
  publish:
    command: [rota-popularity, publish, --media, "{{ params.media }}", --to, "{{ params.to }}",
              --max-shrink, "{{ params.max_shrink }}"]
    # env: {API_DATABASE_URL: "{{ secrets.api }}"}
