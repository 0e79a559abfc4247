// What the C players of all suites share. player.c has main().
#pragma once

#include <glib.h>

// Each suite defines this. It plays one scenario, reading it with the functions below, and cleans up.
void play(void);

// The scenario's next word, or NULL at its end. Words are separated by white space, and last until
// play() returns.
const char* next_word(void);

// The next word, which has to be a decimal integer.
gint64 next_int(void);

// Adds a line to the trace. Whatever GLib logs as a warning or worse is traced as "logged: MESSAGE",
// unless the suite sets a log handler of its own.
void trace(const char* format, ...) G_GNUC_PRINTF(1, 2);
