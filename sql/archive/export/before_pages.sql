-- The shard's last retrieval from $1 to $2 that is older than the first page of the list, or NULL.
SELECT max("#time")
FROM ${table}, unnest(retrieved_at) AS "#time"
WHERE period && tstzrange($1, $2, '[]') AND "#time" <@ tstzrange($1, $2, '[]')
  AND lower(period) < least(${first_page}, 'infinity')
  AND "#time" < least(${first_page}, 'infinity')
