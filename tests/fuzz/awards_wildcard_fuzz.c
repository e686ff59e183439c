/* The expressions in which a group names sets of users. */
#include "jobs/awards/roles/wildcard.h"
#include "tests/fuzz/fuzz.h"

static int depth_of(const Term *term)
{
    int deepest = 0;
    for (; term; term = term->next) {
        const int depth = term->inner ? 1 + depth_of(term->inner) : 0;
        deepest = MAX(deepest, depth);
    }
    return deepest;
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    (void)length;
    Error err;
    const Term *expression = NULL;
    if (wildcard_parse(arena, text, &expression, &err))
        REQUIRE(depth_of(expression) <= WILDCARD_MAX_DEPTH);
    else
        REQUIRE(text_starts_with(err.message, "position "));
}
