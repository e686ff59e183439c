#include "jobs/awards/roles/wildcard.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#define DIGITS "0123456789"
#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_"

#define ROLE(name) .kind = TERM_ROLE, .role = (name)
#define EITHER_END(link_kind) .kind = TERM_RELATION, .relation = {(link_kind), true, true}
#define PARENT_END(link_kind) .kind = TERM_RELATION, .relation = {(link_kind), true, false}
#define CHILD_END(link_kind) .kind = TERM_RELATION, .relation = {(link_kind), false, true}

static const struct {
    const char *names[5]; /* NULL-terminated */
    Term term;
} words[] = {
    {{"Banned"}, {ROLE(ROLE_BANNED)}},
    {{"Readers"}, {ROLE(ROLE_READER)}},
    {{"Members"}, {ROLE(ROLE_MEMBER)}},
    {{"MessageMods"}, {ROLE(ROLE_MESSAGE_MODERATOR)}},
    {{"MemberMods"}, {ROLE(ROLE_MEMBER_MODERATOR)}},
    {{"Owners"}, {ROLE(ROLE_OWNER)}},
    {{"Creator"}, {ROLE(ROLE_CREATOR)}},
    {{"Friend", "Friends"}, {EITHER_END(LINK_FRIEND)}},
    {{"Enemy", "Enemies"}, {EITHER_END(LINK_ENEMY)}},
    {{"Spouse", "Spouses"}, {EITHER_END(LINK_SPOUSE)}},
    {{"Parent", "Parents"}, {PARENT_END(LINK_PARENT_CHILD)}},
    {{"Child", "Children"}, {CHILD_END(LINK_PARENT_CHILD)}},
    {{"Employer", "Employers", "Boss", "Bosses"}, {PARENT_END(LINK_EMPLOYER_EMPLOYEE)}},
    {{"Employee", "Employees"}, {CHILD_END(LINK_EMPLOYER_EMPLOYEE)}},
    {{"Follower", "Followers"}, {PARENT_END(LINK_FOLLOWER)}},
    {{"Leader", "Leaders"}, {CHILD_END(LINK_FOLLOWER)}},
};

typedef struct {
    Arena *arena;
    const char *at; /* after a failure, at its cause */
    int depth;
    int sets;
} Parser;

static char peek(Parser *parser)
{
    parser->at += strspn(parser->at, " \t\r\n");
    return *parser->at;
}

static bool accept(Parser *parser, char symbol)
{
    const bool found = peek(parser) == symbol;
    parser->at += found;
    return found;
}

static bool parse_expression(Parser *parser, const Term **first, Error *err);

static bool parse_brackets(Parser *parser, Term *term, Error *err)
{
    if (peek(parser) != '(')
        return error_set(err, ERROR_FAILED, "expected \"(\" after a relationship");
    if (++parser->depth > WILDCARD_MAX_DEPTH)
        return error_set(err, ERROR_FAILED, "brackets nest more than %d deep", WILDCARD_MAX_DEPTH);
    parser->at++;
    if (!parse_expression(parser, &term->inner, err))
        return false;
    parser->depth--;
    return accept(parser, ')') || error_set(err, ERROR_FAILED, "expected \"+\" or \")\"");
}

static bool parse_user(Parser *parser, Term *term, Error *err)
{
    errno = 0;
    *term = (Term){.kind = TERM_USER, .user_id = strtoll(parser->at, NULL, 10)};
    if (errno)
        return error_set(err, ERROR_FAILED, "the number is too large to be an id");
    parser->at += strspn(parser->at, DIGITS);
    return true;
}

static bool parse_word(Parser *parser, Term *term, Error *err)
{
    const size_t length = strspn(parser->at, LETTERS DIGITS);
    Suggestion suggestion = {.word = arena_strndup(parser->arena, parser->at, length)};
    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        if (text_find(words[i].names, suggestion.word) < 0)
            continue;
        *term = words[i].term;
        parser->at += length;
        return term->kind == TERM_ROLE || parse_brackets(parser, term, err);
    }

    for (size_t i = 0; i < ARRAY_LEN(words); i++)
        text_suggest(&suggestion, words[i].names[0]);
    error_set(err, ERROR_FAILED, "\"%.40s\" is neither a role nor a relationship", suggestion.word);
    return suggestion.best && error_hint(err, "did you mean \"%s\"?", suggestion.best);
}

static bool parse_term(Parser *parser, Term *term, Error *err)
{
    if (isdigit((unsigned char)peek(parser)))
        return parse_user(parser, term, err);
    if (++parser->sets > WILDCARD_MAX_SETS)
        return error_set(err, ERROR_FAILED, "more than %d terms are not user ids",
                         WILDCARD_MAX_SETS);
    if (accept(parser, '*')) {
        term->kind = TERM_EVERYBODY;
        return true;
    }
    if (peek(parser) == '(') {
        term->kind = TERM_BRACKETS;
        return parse_brackets(parser, term, err);
    }
    if (strspn(parser->at, LETTERS))
        return parse_word(parser, term, err);
    return error_set(err, ERROR_FAILED, "expected a user id, \"*\", a role or a relationship");
}

static bool parse_expression(Parser *parser, const Term **first, Error *err)
{
    if (!peek(parser) || peek(parser) == ')')
        return true;
    const Term **slot = first;
    do {
        Term *term = ARENA_NEW(parser->arena, Term);
        if (!parse_term(parser, term, err))
            return false;
        *slot = term;
        slot = &term->next;
    } while (accept(parser, '+'));
    return true;
}

bool wildcard_parse(Arena *arena, const char *text, const Term **expression, Error *err)
{
    Parser parser = {.arena = arena, .at = text};
    const Term *first = NULL;
    *expression = NULL;
    if (strlen(text) > WILDCARD_MAX_BYTES)
        return error_set(err, ERROR_FAILED, "position 1: the expression is over %d bytes long",
                         WILDCARD_MAX_BYTES);
    if (!parse_expression(&parser, &first, err) ||
        (peek(&parser) && !error_set(err, ERROR_FAILED, "expected \"+\" or the end")))
        /* Everything before the error is ASCII, so a count of bytes is one of characters. */
        return error_prefix(err, "position %td", parser.at - text + 1);
    *expression = first;
    return true;
}
