// Reads scenarios that end in NUL, and answers each with its trace and a line that holds a form feed.
#include "player.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char* unread;

const char* next_word(void) { return strtok_r(NULL, " \t\n", &unread); }

gint64 next_int(void) {
  const char* word = next_word();
  gint64 value;
  if (word == NULL || !g_ascii_string_to_signed(word, 10, G_MININT64, G_MAXINT64, &value, NULL)) {
    fprintf(stderr, "Expected an integer, got %s\n", word == NULL ? "the scenario's end" : word);
    exit(1);
  }
  return value;
}

void trace(const char* format, ...) {
  va_list args;
  va_start(args, format);
  vprintf(format, args);
  va_end(args);
  putchar('\n');
}

static void trace_log(const char* domain, GLogLevelFlags level, const char* message, gpointer data) {
  if (level & G_LOG_FLAG_FATAL) {
    fprintf(stderr, "%s\n", message);
  } else if (level & (G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING)) {
    trace("logged: %s", message);
  }
}

int main(void) {
  g_log_set_default_handler(trace_log, NULL);
  char* text = NULL;
  size_t capacity = 0;
  for (;;) {
    puts("\f");
    fflush(stdout);
    if (getdelim(&text, &capacity, '\0', stdin) < 0) break;
    unread = text;
    play();
  }
  free(text);
  return 0;
}
