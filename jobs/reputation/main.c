#include "jobs/reputation/commands.h"
#include "jobs/reputation/config/reputation_config.h"

extern const EmbeddedFile reputation_files[];

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &init_command, &apply_command, &load_command, &show_command, &verify_command, NULL,
    };
    static const JobSpec spec = {
        .name = "reputation",
        .summary = "Apply audits to a reputation store, and leave the nodes table alone",
        .commands = commands,
        .files = reputation_files,
        .fields = config_fields,
        .config_size = sizeof(Config),
        .finish_config = config_finish,
    };
    return job_main(&spec, argc, argv);
}
