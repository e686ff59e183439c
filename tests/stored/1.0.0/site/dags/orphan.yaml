description: Its runner dies with one item cut off, one ended but not stored, and a mark to make
notify: []
tasks:
  list:
    shell: echo '["cut", "ended"]' > "$ROTA_OUTPUT"
  work:
    for_each: list
    pool: shops
    retries: 1
    retry_delay: 0s
    env: {ITEM: "{{ item }}"}
    shell: |
      echo "working on $ITEM"
      until [[ $ROTA_TRY != 1 || -e ../../$ITEM ]]; do sleep 0.1; done
      echo "{\"try\": $ROTA_TRY}" > "$ROTA_OUTPUT"
  stuck:
    shell: echo stuck; sleep 600
  last:
    dependencies: [work, stuck]
    sql: SELECT $1::json AS tries
    parameters: ["{{ outputs.work.try }}"]
