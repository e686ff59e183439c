/* The program rota-popularity, which docs/popularity.md describes. */
#include "jobs/popularity/commands.h"
#include "jobs/popularity/media_config.h"

extern const EmbeddedFile popularity_files[];

int main(int argc, char **argv)
{
    const JobSpec spec = {
        .name = "popularity",
        .summary = "Put every provider's views, listens or downloads on one scale from 0 to 1",
        .commands =
            (const JobCommand *const[]){&popularity_init_command, &popularity_constants_command,
                                        &popularity_scores_command, &popularity_verify_command,
                                        &popularity_load_command, &popularity_publish_command,
                                        NULL},
        .files = popularity_files,
        .fields = media_config_fields,
        .config_size = sizeof(PopularityConfig),
        .whole_keys = (const char *const[]){"metrics", NULL},
        .finish_config = media_config_finish,
    };
    return job_main(&spec, argc, argv);
}
