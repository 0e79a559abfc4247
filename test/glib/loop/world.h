// What the loop waits for, under the scenario's control so that a trace never depends on speed.
#pragma once

#include <glib.h>

void world_open(void);
void world_close(void);

// The clock stands still otherwise.
void advance_clock(int milliseconds);

// Descriptors 0 and 1 are sockets, 2 is a pipe's read end, and 3 is /dev/null.
int descriptor(int number);
void fill(int number);
void drain(int number);
void hang_up(int number);

GPid start_child(void);

// These two return once GLib's helper thread has told every source.
void end_child(GPid pid, int signal);
void send_signal(int signal);
