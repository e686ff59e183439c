#include "jobs/awards/commands.h"
#include "jobs/awards/config.h"

extern const EmbeddedFile awards_files[];

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &awards_init_command,   &awards_ceremony_command,
        &awards_replay_command, &awards_verify_command,
        &awards_show_command,   &awards_collect_command,
        &awards_roles_command,  NULL,
    };
    static const JobSpec spec = {
        .name = "awards",
        .summary = "Hold award ceremonies on a Rating Stone ledger, and keep its caches right",
        .commands = commands,
        .files = awards_files,
        .fields = awards_config_fields,
        .config_size = sizeof(AwardsConfig),
        .finish_config = awards_config_finish,
    };
    return job_main(&spec, argc, argv);
}
