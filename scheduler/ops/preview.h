/*
 * Renders what each task of a new run would run, without running it or needing a database. Outputs
 * and secrets are not known yet, so their templates stay as they are written.
 */
#pragma once

#include "scheduler/ops/control.h"

/* Takes one task, or one item of it. Both pointers are valid only during the call. */
typedef void PreviewSink(const char *label, const TemplateContext *task,
                         const RenderedTask *rendered, void *context);

/* Goes through the tasks in order, and stops at the first that cannot be rendered. */
bool preview_render(const ManualRun *manual, PreviewSink *sink, void *context, Error *err);

/* Returns NULL on failure. */
json_t *preview_json(const ManualRun *manual, Error *err);
