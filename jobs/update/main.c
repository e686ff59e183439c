/* The program rota-update, which docs/update.md describes. */
#include "jobs/update/update.h"

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {&update_command, NULL};
    static const JobSpec spec = {
        .name = "update",
        .summary = "Update many rows of a live table, in short transactions that block nobody",
        .commands = commands,
    };
    return job_main(&spec, argc, argv);
}
