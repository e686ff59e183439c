description: A retry and a sensor, both too far off for a tick to wait
tasks:
  flaky: {shell: "[[ $ROTA_TRY != 1 ]]", retries: 1, retry_delay: 35s}
  sensor: {shell: "[[ $ROTA_TRY != 1 ]]", sensor: {poke_interval: 35s}}
