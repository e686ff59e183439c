#include "common/base/embedded.h"

#include "common/text/text.h"

#include <stdio.h>

const char *embedded_text(const EmbeddedFile *files, const char *path)
{
    for (; files->path; files++)
        if (text_equal(files->path, path))
            return files->text;
    fprintf(stderr, "bug: %s is not compiled in\n", path);
    abort();
}
