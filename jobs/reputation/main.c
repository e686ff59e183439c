#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"

extern const EmbeddedFile reputation_files[];

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &reputation_init_command, &reputation_apply_command,  &reputation_load_command,
        &reputation_show_command, &reputation_verify_command, NULL,
    };
    static const JobSpec spec = {
        .name = "reputation",
        .summary = "Apply audits to a reputation store, and leave the nodes table alone",
        .commands = commands,
        .files = reputation_files,
        .fields = reputation_config_fields,
        .config_size = sizeof(ReputationConfig),
        .finish_config = reputation_config_finish,
    };
    return job_main(&spec, argc, argv);
}
