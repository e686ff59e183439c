entities:
  player:
    key: [player_id]
    fields: {player_id: bigint, rank: integer, name: text}
    unique: [[rank]]
responses:
  ladder:
    entity: player
    fields: [player_id, rank]
    list: {name: ladder, key: [page], fields: {page: integer}}
  profile: {entity: player, fields: [player_id, name]}
