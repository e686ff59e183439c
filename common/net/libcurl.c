#include "common/net/libcurl.h"

#include "common/text/text.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

static Libcurl functions;
static char failure[256];

static bool find(void *library, const char *name, void *function)
{
    /* ISO C has no cast from what dlsym() returns to a function. */
    const void *symbol = dlsym(library, name);
    memcpy(function, &symbol, sizeof symbol);
    return symbol != NULL;
}

static void load(void)
{
    void *library = dlopen("libcurl.so.4", RTLD_LAZY);
    if (!library)
        library = dlopen("libcurl-gnutls.so.4", RTLD_LAZY);
    bool ok = library != NULL;
#define FIND(name) ok = ok && find(library, "curl_" #name, &functions.name);
    LIBCURL_FUNCTIONS(FIND)
#undef FIND
    if (!ok)
        text_copy(failure, sizeof failure, dlerror());
    else if (functions.global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        text_copy(failure, sizeof failure, "it failed to start");
}

const Libcurl *libcurl_load(Error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    if (!*failure)
        return &functions;
    error_set(err, ERROR_FAILED, "cannot load libcurl: %s", failure);
    error_hint(err, "install libcurl 7.66 or later (on Debian, the package libcurl4)");
    return NULL;
}
