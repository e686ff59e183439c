# Settings of rota-archive. What you leave out keeps the value here, except that your own
# "entities" and "responses" replace the example whole. See docs/archive.md.

# Where the shards are made.
schema: archive

# The things whose history is kept. The example is a game's leaderboard.
entities:
  player:
    key: [player_id]
    fields: {player_id: bigint, rank: integer, score: bigint, has_carrot: boolean}
    unique: [[rank]]          # no two players have one rank at the same time

# The views of them that you can get. Fields that are always seen together share a table, so these
# two give player_rank, player_score and player_has_carrot. Declare them all before the first init.
responses:
  highscore:
    entity: player
    fields: [player_id, rank, score]
    # To have "rota-archive fetch" get it:
    # fetch:
    #   urls: [https://game.example/api/highscores]
    #   json_path: data.players
    #   paging: {parameter: page}
    #   headers_from_env: {Authorization: GAME_AUTHORIZATION}
  forum:
    entity: player
    fields: [player_id, rank, has_carrot]

# The most records to fold in memory at a time. More write less, and hold a transaction for longer.
batch_size: 500000

# Limits of every fetch. A response changes its own under "fetch: {limits: ...}".
fetch:
  timeout: 30s                # for each request
  max_size: 16MiB             # of each reply, once decompressed
  requests_per_second: 2
  retries: 4                  # after a timeout, a cut-off reply, a rate limit or a 5xx
  retry_delay: 1s             # doubles each time; a longer Retry-After wins
  max_retry_delay: 2m         # a Retry-After beyond this fails the URL
  max_pages: 1000             # for each URL, in case its pages never end
