#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"

extern const EmbeddedFile votes_files[];

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &votes_init_command, &votes_rebuild_command, &votes_similar_command,
        &votes_top_command,  &votes_verify_command,  NULL,
    };
    static const JobSpec spec = {
        .name = "votes",
        .summary = "Rebuild vote totals and \"liked X, also liked Y\" lists on a live site",
        .commands = commands,
        .files = votes_files,
        .fields = votes_config_fields,
        .config_size = sizeof(VotesConfig),
        .finish_config = votes_config_finish,
    };
    return job_main(&spec, argc, argv);
}
