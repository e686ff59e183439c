#include "jobs/votes/compute/shard.h"

#include "common/text/text.h"

#include <string.h>

bool shard_parse(const char *text, Shard *shard, Error *err)
{
    const char *slash = strchr(text, '/');
    char *number = mem_strndup(text, strcspn(text, "/"));
    const bool ok = slash && text_parse_integer(number, &shard->number) &&
                    text_parse_integer(slash + 1, &shard->count) && shard->number >= 1 &&
                    shard->number <= shard->count && shard->count <= SHARD_MOST;
    free(number);
    if (ok)
        return true;
    error_set(err, ERROR_USAGE, "--shard: \"%.80s\" is not a shard", text);
    return error_hint(err, "write K/N, like 1/4, with K from 1 to N and N at most %d", SHARD_MOST);
}

bool shard_has(Shard shard, int64_t group)
{
    return (group % shard.count + shard.count) % shard.count == shard.number - 1;
}
