-- A list's id is the first 128 bits of the SHA-256 of its items, each printed as a row: (1)(2)(3).
encode(substr(sha256(convert_to(
    coalesce(string_agg(ROW(${item})::text, '' ORDER BY ${offset})
                 FILTER (WHERE ${offset} IS NOT NULL), ''),
    'UTF8')), 1, 16), 'hex')::uuid
