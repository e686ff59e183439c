#include "common/base/embedded.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *embedded_text(const EmbeddedFile *files, const char *path)
{
    for (; files->path; files++)
        if (strcmp(files->path, path) == 0)
            return files->text;
    fprintf(stderr, "bug: %s is not compiled in\n", path);
    abort();
}
