#include "jobs/popularity/commands.h"
#include "jobs/popularity/media_config.h"

extern const EmbeddedFile popularity_files[];

int main(int argc, char **argv)
{
    const JobSpec spec = {
        .name = "popularity",
        .summary = "Put every provider's views, listens or downloads on one scale from 0 to 1",
        .commands =
            (const JobCommand *const[]){&init_command, &constants_command, &scores_command,
                                        &verify_command, &load_command, &publish_command, NULL},
        .files = popularity_files,
        .fields = config_fields,
        .config_size = sizeof(Config),
        .whole_keys = (const char *const[]){"metrics", NULL},
        .finish_config = config_finish,
    };
    return job_main(&spec, argc, argv);
}
