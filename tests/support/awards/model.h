/*
 * A model of the default rules for tests to compare with. It shares no code with the job, and is
 * slow and obvious: every question reruns all of history, and every ceremony fades every object.
 */
#pragma once

#include "common/text/timestamp.h"

enum {
    MODEL_OBJECTS = 128,
    MODEL_LINKS = 1024,
    MODEL_CEREMONIES = 64,
};

/* An object's id is its position, and 0 is root. */
typedef struct {
    bool is_user, is_post;
    int creator;
    Timestamp created_at;
    double up, meh, down, remaining;
} ModelObject;

typedef struct {
    int64_t id; /* in the database; 0 for an anniversary bonus */
    int parent, child, creator;
    double spent, boost_parent, boost_child;
    char direction;
    int bonus;
    bool deleted, approved_parent, approved_child;
    int ceremony;
} ModelLink;

typedef struct {
    ModelObject objects[MODEL_OBJECTS];
    ModelLink links[MODEL_LINKS]; /* oldest first */
    Timestamp dates[MODEL_CEREMONIES];
    int object_count, link_count, ceremonies;
} Model;

void model_add_link(Model *model, ModelLink link);
void model_hold_ceremony(Model *model, Timestamp date);

/* Sets the points of every object. */
void model_evaluate(Model *model);
