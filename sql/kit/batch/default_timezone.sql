-- The time zone that this session would have had if rota had not set one, unless that is UTC too.
SELECT reset_val FROM pg_settings
WHERE name = 'TimeZone'
  AND reset_val !~* '^(Etc/)?((UTC|UCT|GMT)([+-]?0)?|Greenwich|Universal|Zulu)$'
