CREATE TEMP TABLE list_items (${list} uuid, "offset" integer, ${definitions})
