#include "scheduler/cli/command.h"

#include "common/table.h"

void command_print_json(json_t *result)
{
    table_print_json(result);
    json_decref(result);
}
