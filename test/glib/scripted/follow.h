// Follows a script that director.js wrote. A player includes this once, and defines `verbs`.
#pragma once

#include <glib-object.h>
#include <stdlib.h>
#include <string.h>

#include "player.h"

// More than a scenario makes of anything.
#define MANY 256

typedef struct {
  const char* name;
  // The arguments end with -1.
  void (*run)(const int* arg);
} Verb;

// clang-format off
#define VERB(name) {#name, do_##name}
// clang-format on

// Ends with an empty one.
extern const Verb verbs[];

static int depth;

#define say(format, ...) trace("%*s" format, 2 * depth, "", ##__VA_ARGS__)

// Traces a callback, makes its moves, and gives its answer.
#define callback(format, ...) (say("> " format, ##__VA_ARGS__), follow_callback())

// Makes moves until the script ends, or says to return.
static int follow(void) {
  for (const char* name; (name = next_word()) != NULL;) {
    int arg[MANY];
    int count = 0;
    g_autoptr(GString) line = g_string_new(name);
    for (const char* word; strcmp(word = next_word(), ";") != 0;) {
      arg[count++] = atoi(word);
      g_string_append_printf(line, " %s", word);
    }
    arg[count] = -1;
    if (strcmp(name, "return") == 0) {
      say("%s", line->str);
      return arg[0];
    }
    say("do %s", line->str);
    const Verb* verb = verbs;
    while (verb->name != NULL && strcmp(verb->name, name) != 0) verb++;
    if (verb->name == NULL) g_error("There is no verb %s", name);
    verb->run(arg);
  }
  return 0;
}

static int follow_callback(void) {
  depth++;
  int answer = follow();
  depth--;
  return answer;
}

// Types are never freed, so each needs a new name.
static inline const char* fresh_name(void) {
  static char name[32];
  static int count;
  g_snprintf(name, sizeof name, "Type%d", ++count);
  return name;
}
