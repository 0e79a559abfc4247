// Carries out on GLib the commands that stage.js carried out on gloop. The script is gloop's trace
// less its results: commands, and "in …" lines that say in which callback they were given.
#include <glib-unix.h>
#include <stdio.h>
#include <string.h>

#include "player.h"
#include "world.h"

enum { CAPACITY = 256, HAS_PREPARE = 1, HAS_CHECK = 2 };

typedef enum { PLAIN, DESCRIPTOR, CHILD_WATCH, CUSTOM } Kind;

typedef struct {
  GSource* source;  // NULL once a custom source is finalized.
  Kind kind;
  GPid pid;
  gpointer tags[4];
  int calls;  // How many of its own functions are on the stack.
} Slot;

static struct {
  GMainContext* context;
  Slot slots[CAPACITY];
  GPollFD poll_fds[CAPACITY];
  GMainLoop* loops[CAPACITY];
  GPollFD queried[16];
  int queried_count;
  int timeout;  // From the last query, or the last call of the poll function.
  int depth;
  gboolean derailed;  // GLib has done something else than the script, which is useless from there on.
  gboolean disposing;
} stage;

static int obey(void);

static void say(const char* line) { trace("%*s%s", 2 * stage.depth, "", line); }

static void result(gint64 value) { trace("%*s= %" G_GINT64_FORMAT, 2 * stage.depth, "", value); }

static char* next_line(void) {
  GString* line = g_string_new("");
  for (const char* word; (word = next_word()) != NULL && strcmp(word, ";") != 0;) {
    g_string_append_printf(line, line->len > 0 ? " %s" : "%s", word);
  }
  return g_string_free(line, FALSE);
}

static int derail(void) {
  stage.derailed = TRUE;
  for (int i = 0; i < CAPACITY; i++) {
    if (stage.loops[i] != NULL) g_main_loop_quit(stage.loops[i]);
  }
  return 0;
}

// Traces a call from GLib, and returns the script's answer to it.
G_GNUC_PRINTF(1, 2) static int called(const char* format, ...) {
  va_list args;
  va_start(args, format);
  g_autofree char* line = g_strdup_vprintf(format, args);
  va_end(args);
  say(line);
  if (stage.derailed || stage.disposing) return 0;
  g_autofree char* expected = next_line();
  if (strcmp(line, expected) != 0) return derail();
  stage.depth++;
  const int answer = obey();
  stage.depth--;
  return answer;
}

static int number_of(GSource* source) {
  if (source == NULL) return -1;
  const char* name = g_source_get_name(source);
  return name != NULL && g_ascii_isdigit(name[0]) ? atoi(name) : -2;
}

static gboolean on_dispatch_with(gpointer data, int detail) {
  return called("in dispatch %d data %d with %d", number_of(g_main_current_source()), GPOINTER_TO_INT(data),
                detail);
}

static gboolean on_dispatch(gpointer data) { return on_dispatch_with(data, 0); }

static gboolean on_descriptor(int fd, GIOCondition revents, gpointer data) {
  return on_dispatch_with(data, revents);
}

static void on_child(GPid pid, int status, gpointer data) { on_dispatch_with(data, status); }

static void on_notify(gpointer data) { called("in notify %d", GPOINTER_TO_INT(data)); }

static gboolean on_invoke(gpointer data) { return called("in invoke"); }

static int on_poll(GPollFD* fds, guint count, int timeout) {
  stage.timeout = timeout;
  called("in poll");
  return g_poll(fds, count, 0);
}

// GLib's list of sources to dispatch holds a reference to each. This tells suite.js of one that did.
static void note_held(int number) { trace("held %d", number); }

static gboolean custom_prepare(GSource* source, int* timeout) {
  Slot* slot = &stage.slots[number_of(source)];
  slot->calls++;
  const int answer = called("in prepare %d", number_of(source));
  slot->calls--;
  *timeout = answer > 1 ? answer : -1;
  return answer == 1;
}

static gboolean custom_check(GSource* source) {
  Slot* slot = &stage.slots[number_of(source)];
  slot->calls++;
  const int answer = called("in check %d", number_of(source));
  slot->calls--;
  if (g_source_is_destroyed(source)) note_held(number_of(source));
  return answer;
}

static gboolean custom_dispatch(GSource* source, GSourceFunc callback, gpointer data) {
  Slot* slot = &stage.slots[number_of(source)];
  slot->calls++;
  const gboolean stays = callback(data);
  slot->calls--;
  return stays;
}

static void custom_finalize(GSource* source) {
  trace("finalize %d", number_of(source));
  stage.slots[number_of(source)].source = NULL;
}

static GSource* new_custom(int hooks) {
  static GSourceFuncs funcs[4];
  funcs[hooks] = (GSourceFuncs){.prepare = hooks & HAS_PREPARE ? custom_prepare : NULL,
                                .check = hooks & HAS_CHECK ? custom_check : NULL,
                                .dispatch = custom_dispatch,
                                .finalize = custom_finalize};
  return g_source_new(&funcs[hooks], sizeof(GSource));
}

static void made(int number, Kind kind, GSource* source) {
  stage.slots[number].source = source;
  stage.slots[number].kind = kind;
  g_autofree char* name = g_strdup_printf("%d", number);
  g_source_set_name(source, name);
}

static void set_callback(Slot* slot, int data) {
  const GSourceFunc callback = slot->kind == DESCRIPTOR    ? G_SOURCE_FUNC(on_descriptor)
                               : slot->kind == CHILD_WATCH ? G_SOURCE_FUNC(on_child)
                                                           : on_dispatch;
  g_source_set_callback(slot->source, callback, GINT_TO_POINTER(data), on_notify);
}

// Hands our reference over, since gloop has none: from then on, a source lasts until it is destroyed.
static void attach(GSource* source) {
  result(g_source_attach(source, stage.context));
  g_source_unref(source);
}

static void adopt(GSource* parent, GSource* child) {
  g_source_add_child_source(parent, child);
  g_source_unref(child);
}

static void describe(GSource* source) {
  result(g_source_get_context(source) == NULL ? 0 : g_source_get_id(source));
  result(g_source_get_priority(source));
  result(g_source_get_can_recurse(source));
  result(g_source_is_destroyed(source));
}

static void locate(void) {
  result(g_main_depth());
  result(number_of(g_main_current_source()));
  result(g_main_context_is_owner(stage.context));
}

static void prepare(void) {
  int priority;
  result(g_main_context_prepare(stage.context, &priority));
  result(priority);
}

static void query(int priority) {
  stage.queried_count = g_main_context_query(stage.context, priority, &stage.timeout, stage.queried,
                                             G_N_ELEMENTS(stage.queried));
}

static void dispose(void) {
  stage.disposing = TRUE;
  for (int i = 0; i < CAPACITY; i++) g_clear_pointer(&stage.loops[i], g_main_loop_unref);
  g_main_context_unref(stage.context);
}

static GMainLoop* loop_at(int number) {
  if (stage.loops[number] == NULL) stage.loops[number] = g_main_loop_new(stage.context, FALSE);
  return stage.loops[number];
}

static gint64 to_milliseconds(gint64 time) { return time < 0 ? time : time / 1000; }

// clang-format off
static void carry_out(const char* name, int a, int b, int c) {
  GMainContext* context = stage.context;
  // The first argument is most often the number of a source or of a GPollFD.
  Slot* slot = &stage.slots[(guint)a % CAPACITY];
  GSource* source = slot->source;
  GPollFD* poll_fd = &stage.poll_fds[(guint)a % CAPACITY];
#define IS(command) (strcmp(name, command) == 0)
  if (IS("newIdle")) made(a, PLAIN, g_idle_source_new());
  else if (IS("newTimeout")) made(a, PLAIN, g_timeout_source_new(b));
  else if (IS("newSeconds")) made(a, PLAIN, g_timeout_source_new_seconds(b));
  else if (IS("newFd")) made(a, DESCRIPTOR, g_unix_fd_source_new(descriptor(b), c));
  else if (IS("newSignal")) made(a, PLAIN, g_unix_signal_source_new(b));
  else if (IS("newChildWatch")) made(a, CHILD_WATCH, g_child_watch_source_new(slot->pid = start_child()));
  else if (IS("newCustom")) made(a, CUSTOM, new_custom(b));
  else if (IS("setCallback")) set_callback(slot, b);
  else if (IS("attach")) attach(source);
  else if (IS("destroy")) g_source_destroy(source);
  else if (IS("addChild")) adopt(source, stage.slots[b].source);
  else if (IS("removeChild")) g_source_remove_child_source(source, stage.slots[b].source);
  else if (IS("setPriority")) g_source_set_priority(source, b);
  else if (IS("setCanRecurse")) g_source_set_can_recurse(source, b);
  else if (IS("setReadyTime")) g_source_set_ready_time(source, b < 0 ? b : b * (gint64)1000);
  else if (IS("getReadyTime")) result(to_milliseconds(g_source_get_ready_time(source)));
  else if (IS("getTime")) result(to_milliseconds(g_source_get_time(source)));
  else if (IS("describe")) describe(source);
  else if (IS("addFd")) slot->tags[b] = g_source_add_unix_fd(source, descriptor(b), c);
  else if (IS("modifyFd")) g_source_modify_unix_fd(source, slot->tags[b], c);
  else if (IS("removeFd")) g_source_remove_unix_fd(source, slot->tags[b]);
  else if (IS("queryFd")) result(g_source_query_unix_fd(source, slot->tags[b]));
  else if (IS("newPollFd")) *poll_fd = (GPollFD){descriptor(b), c, 0};
  else if (IS("setEvents")) poll_fd->events = b;
  else if (IS("getRevents")) result(poll_fd->revents);
  else if (IS("addPoll")) g_source_add_poll(source, &stage.poll_fds[b]);
  else if (IS("removePoll")) g_source_remove_poll(source, &stage.poll_fds[b]);
  else if (IS("addContextPoll")) g_main_context_add_poll(context, poll_fd, b);
  else if (IS("removeContextPoll")) g_main_context_remove_poll(context, poll_fd);
  else if (IS("findById")) result(number_of(g_main_context_find_source_by_id(context, a)));
  else if (IS("findByData")) result(number_of(g_main_context_find_source_by_user_data(context, GINT_TO_POINTER(a))));
  else if (IS("locate")) locate();
  else if (IS("invoke")) g_main_context_invoke_full(context, a, on_invoke, NULL, NULL);
  else if (IS("iteration")) result(g_main_context_iteration(context, a));
  else if (IS("pending")) result(g_main_context_pending(context));
  else if (IS("wakeup")) g_main_context_wakeup(context);
  else if (IS("run")) g_main_loop_run(loop_at(a));
  else if (IS("quit")) g_main_loop_quit(loop_at(a));
  else if (IS("isRunning")) result(g_main_loop_is_running(loop_at(a)));
  else if (IS("acquire")) result(g_main_context_acquire(context));
  else if (IS("release")) g_main_context_release(context);
  else if (IS("prepare")) prepare();
  else if (IS("query")) query(a);
  else if (IS("getTimeout")) result(stage.timeout);
  else if (IS("poll")) g_poll(stage.queried, stage.queried_count, 0);
  else if (IS("check")) result(g_main_context_check(context, a, stage.queried, stage.queried_count));
  else if (IS("dispatch")) g_main_context_dispatch(context);
  else if (IS("setPollFunc")) g_main_context_set_poll_func(context, a ? on_poll : NULL);
  else if (IS("dispose")) dispose();
  else if (IS("advance")) advance_clock(a);
  else if (IS("fill")) fill(a);
  else if (IS("drain")) drain(a);
  else if (IS("hangUp")) hang_up(a);
  else if (IS("sendSignal")) send_signal(a);
  else if (IS("endChild")) end_child(slot->pid, b);
  else g_error("Unknown command: %s", name);
#undef IS
}
// clang-format on

static gboolean is_custom(const Slot* slot) { return slot->kind == CUSTOM && slot->source != NULL; }

// Carries out a command, and notes the sources that it destroys and yet leaves unfinalized.
static void carry_out_watching(const char* name, const int* args) {
  gboolean was_live[CAPACITY];
  for (int i = 0; i < CAPACITY; i++) {
    was_live[i] = is_custom(&stage.slots[i]) && !g_source_is_destroyed(stage.slots[i].source);
  }
  carry_out(name, args[0], args[1], args[2]);
  for (int i = 0; i < CAPACITY; i++) {
    const Slot* slot = &stage.slots[i];
    if (was_live[i] && is_custom(slot) && slot->calls == 0 && g_source_is_destroyed(slot->source))
      note_held(i);
  }
}

// Carries out commands up to a "return", and returns its argument.
static int obey(void) {
  while (!stage.derailed) {
    g_autofree char* line = next_line();
    char name[32];
    int args[3] = {0};
    if (sscanf(line, "%31s %d %d %d", name, &args[0], &args[1], &args[2]) < 1) break;
    if (strcmp(name, "in") == 0) break;
    say(line);
    if (strcmp(name, "return") == 0) return args[0];
    carry_out_watching(name, args);
  }
  return derail();
}

void play(void) {
  memset(&stage, 0, sizeof stage);
  world_open();
  stage.context = g_main_context_new();
  // gloop calls a poll function in every iteration, and GLib only if it has a descriptor or may sleep.
  GPollFD nothing = {-1, 0, 0};
  g_main_context_add_poll(stage.context, &nothing, G_MININT);
  obey();
  if (!stage.disposing) dispose();
  world_close();
}
