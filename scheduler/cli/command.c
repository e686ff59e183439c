#include "scheduler/cli/command.h"

#include "common/text/tojson.h"

void command_print_json(json_t *result)
{
    tojson_print(result);
    json_decref(result);
}
