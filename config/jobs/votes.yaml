# The settings of rota-votes. These are the defaults: a file of your own needs only what differs.

# Names are taken as written, so case counts. A table may be schema.table.
tables:
  # One row for each vote. It is only read.
  votes:
    table: users_votes
    user: userid
    group: groupid
    type: type # an enum, text, boolean or integer column
    upvote: Up # its value for an upvote; any other, NULL included, is a downvote
    time: time # only for `init`, when it creates this table

  # One row for each group with votes, kept by `rebuild`. It may be the table of the items
  # themselves: if a row holds anything else, it is set to zero rather than deleted.
  summary:
    table: torrents_votes
    group: groupid
    ups: ups
    total: total
    score: score # left to the database if it is a generated column

  # Each group's list, kept by `similar`.
  similar:
    table: torrents_similar
    group: groupid
    rank: rank
    similar_group: similar_groupid
    ups: ups
    total: total
    score: score

# For `verify` too.
rebuild:
  score: site # or binomial_ci
  z: # a number here replaces `score` with Wilson's lower bound for that z
  batch_size: 1000 # the most groups in one transaction
  # For a group that has votes but no row: create, ignore, or auto, which creates the row unless
  # that would leave other columns empty, and otherwise fails.
  missing_rows: auto

similar:
  score: binomial_ci # or site
  z:
  top: 10 # the most groups on a list
  min_score: 0 # groups that score less are left out
  audience: all # everyone who voted on the group, or upvoters
  memory_limit: 1GiB # a run that would need more is refused
  jobs: 0 # threads; 0 for one on each core
  # The columns, foreign keys, triggers, rules and child tables of tables.similar that do not stand
  # in the way of deleting its rows. With any other, `similar` refuses to run.
  delete_despite: []
