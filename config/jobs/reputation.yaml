# Settings of rota-reputation. The rules have Storj's names and its release defaults.
# A change applies to audits from then on; nothing is recomputed.

# Each is "table" or "schema.table".
tables:
  audit_outcomes: audit_outcomes
  reputations: reputations
  nodes: nodes

# Audits in each transaction. It changes speed and memory, never the result.
batch_size: 250000

# `apply` deletes each audit that it takes. List here the columns, foreign keys, triggers, rules and
# child tables of audit_outcomes that do not stand in the way. With any other, it refuses to run.
delete_despite: []

# The audit score, alpha / (alpha + beta), weighs successes against failures.
audit_lambda: 0.999       # what is left of the past after each event
audit_weight: 1           # of one event, in both scores
audit_dq: 0.96            # disqualify at or below this score
initial_alpha: 1000
initial_beta: 0

# The unknown score weighs successes against unknown errors.
unknown_audit_lambda: 0.95
unknown_audit_dq: 0.6     # suspend at or below this score
suspension_grace_period: 7d
suspension_dq_enabled: false   # disqualify a node that stays suspended for longer than that

# A node is vetted once it has this many audits, and its first is this old.
audit_count: 100
minimum_node_age: 21d

# The online score is the mean, over windows of time, of the share of audits that reached the node.
audit_history:
  window_size: 12h
  tracking_period: 30d
  offline_threshold: 0.6  # suspend, and start a review, below this score
  offline_suspension_enabled: true
  grace_period: 7d        # a review lasts this long, and then a tracking period
  offline_dq_enabled: false    # disqualify a node that is below the threshold when its review ends
