/*
 * A fresh folder for each test. It is the working folder, HOME and the parent of ROTA_STATE_DIR
 * ("state"); the built programs are first on the PATH, and no setting leaks in from outside.
 */
#pragma once

#include "tests/support/test.h"

#define SANDBOX_TEST(test) cmocka_unit_test_setup_teardown(test, sandbox_setup, sandbox_teardown)

int sandbox_setup(void **state);

/* Ends the test's processes and any private cluster in "state", and removes the folder. */
int sandbox_teardown(void **state);

/*
 * Returns a folder that is removed when the program ends, even by a crash. Any clusters in it are
 * stopped first.
 */
const char *sandbox_root(void);

/* Strings that these return last until the end of the test. */
const char *sandbox_path(const char *name);
const char *sandbox_source_path(const char *name); /* in the source tree */
const char *sandbox_read(const char *path);        /* "" if the file is missing */

/* These also make any missing folders in the path. */
void sandbox_write(const char *path, const char *text);
void sandbox_write_bytes(const char *path, const void *bytes, size_t length);

/* These capture what the test program itself prints. Assert nothing between the two calls. */
void sandbox_capture_stdout(void);
const char *sandbox_release_stdout(void);
