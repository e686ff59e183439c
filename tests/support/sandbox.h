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

/* A folder that lasts until the program ends, however it ends; clusters in it are then stopped. */
const char *sandbox_root(void);

/* Strings that these return last until the end of the test. */
const char *sandbox_path(const char *name);
const char *sandbox_source_path(const char *name); /* in the source tree */
const char *sandbox_read(const char *path);        /* "" if the file is missing */

/* Makes any folders on the way. */
void sandbox_write(const char *path, const char *text);
void sandbox_write_bytes(const char *path, const void *bytes, size_t length);

/* What the test program itself prints between these two calls. Assert nothing in between. */
void sandbox_capture_stdout(void);
const char *sandbox_release_stdout(void);
