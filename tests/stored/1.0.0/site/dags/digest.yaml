description: Has run for one update of its asset, and is due for the next
schedule: [sales/fr]
tasks:
  send: {command: [echo, sent]}
