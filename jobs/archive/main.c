#include "jobs/archive/commands.h"
#include "jobs/archive/declaration.h"

#include <string.h>

extern const EmbeddedFile archive_files[];

static void finish_config(Job *job, const YamlNode *root, Problems *problems)
{
    Declaration *declaration = job->config;
    if (!*declaration->schema || strlen(declaration->schema) > ARCHIVE_LONGEST_NAME)
        problems_add(problems, yamltree_get(root, "schema")->place,
                     "the schema's name must have 1 to %d bytes", ARCHIVE_LONGEST_NAME);
    declaration_finish(declaration, &job->arena, problems);
}

int main(int argc, char **argv)
{
    static const JobCommand *const commands[] = {
        &archive_init_command,   &archive_ingest_command,
        &archive_fetch_command,  &archive_sample_command,
        &archive_show_command,   &archive_export_command,
        &archive_verify_command, NULL,
    };
    static const char *const whole_keys[] = {"entities", "responses", NULL};
    static const JobSpec spec = {
        .name = "archive",
        .summary = "Keep the history of changing data as snapshots",
        .commands = commands,
        .files = archive_files,
        .fields = declaration_fields,
        .config_size = sizeof(Declaration),
        .whole_keys = whole_keys,
        .finish_config = finish_config,
    };
    return job_main(&spec, argc, argv);
}
