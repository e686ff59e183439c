description: A matrix, parameters, outputs, a SQL file, a fan-out and an asset
matrix: {country: [fr]}
params: {currency: EUR}
notify: [success]
tasks:
  shops:
    sql: sql/shops.sql
  total:
    for_each: shops.shop
    pool: shops
    env: {SHOP: "{{ item }}", UNIT: "{{ params.currency }}"}
    shell: |
      [[ $SHOP != Nice ]] || exit 99
      echo "{\"total\": 12.5, \"summary\": \"$SHOP in $UNIT\"}" > "$ROTA_OUTPUT"
  publish:
    dependencies: [total]
    trigger_rule: none_failed
    command: [echo, "{{ outputs.total.total }}"]
    outlets: ["sales/{{ params.country }}"]
