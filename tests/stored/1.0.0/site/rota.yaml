state_dir: ../state
webhook: slack
secrets:
  slack: {env: SLACK_WEBHOOK}
pools:
  shops: 2
