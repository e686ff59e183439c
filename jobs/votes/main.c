#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"

extern const EmbeddedFile votes_files[];

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &init_command, &rebuild_command, &similar_command, &top_command, &verify_command, NULL,
    };
    static const JobSpec spec = {
        .name = "votes",
        .summary = "Rebuild vote totals and \"liked X, also liked Y\" lists on a live site",
        .commands = commands,
        .files = votes_files,
        .fields = config_fields,
        .config_size = sizeof(Config),
        .finish_config = config_finish,
    };
    return job_main(&spec, argc, argv);
}
