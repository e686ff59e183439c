description: Fails until it is retried
tasks:
  fetch:
    shell: |
      echo "it's try $ROTA_TRY"
      [[ {{ ds }} != 2025-04-04 || $ROTA_TRY != 1 ]] || exit 3
  use: {dependencies: [fetch]}
