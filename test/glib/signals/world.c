// The moves of world.js, on GLib.
#include "scripted/follow.h"

enum { NO_RESULT, LAST, SCRIPTED, FIRST_WINS, TRUE_HANDLED };

static const char* const details[] = {NULL, "one", "two"};

static struct {
  GType types[3];
  guint signals[2];
  GObject* objects[2];
  gulong handlers[MANY];
  gulong hooks[MANY];
  int n_signals, n_objects, n_handlers, n_hooks;
  // Those of the innermost class handler.
  const GValue* params;
  GType returns;
  gboolean is_chaining;
} world;

static GQuark quark(int detail) { return g_quark_from_string(details[detail]); }

static const char* describe(const GSignalInvocationHint* hint) {
  static char text[64];
  GSignalFlags run = hint->run_type;
  // An emission that is stopped in the first stage keeps that bit in the clean-up stage.
  const char* stage = run & G_SIGNAL_RUN_CLEANUP ? "cleanup" : run & G_SIGNAL_RUN_LAST ? "last" : "first";
  g_snprintf(text, sizeof text, "%s %s %s %d", g_signal_name(hint->signal_id),
             hint->detail ? g_quark_to_string(hint->detail) : "-", stage,
             (run & G_SIGNAL_ACCUMULATOR_FIRST_RUN) != 0);
  return text;
}

static int called(const char* kind, int number, GObject* self, int arg) {
  const GSignalInvocationHint* hint = g_signal_get_invocation_hint(self);
  GSignalQuery query;
  g_signal_query(hint->signal_id, &query);
  int answer =
      callback("%s %d on %d with %d %s", kind, number, self == world.objects[1], arg, describe(hint));
  return query.return_type == G_TYPE_BOOLEAN ? answer == 2 : answer;
}

static int handler_0(GObject* self, int arg, gpointer data) {
  return called("handler 0", GPOINTER_TO_INT(data), self, arg);
}

static int handler_1(GObject* self, int arg, gpointer data) {
  return called("handler 1", GPOINTER_TO_INT(data), self, arg);
}

static int swapped(gpointer data, int arg, GObject* self) {
  return called("swapped", GPOINTER_TO_INT(data), self, arg);
}

static const GCallback functions[] = {G_CALLBACK(handler_0), G_CALLBACK(handler_1), G_CALLBACK(swapped)};

static int class_handler(GObject* self, int arg, gpointer level) {
  return called("class", GPOINTER_TO_INT(level), self, arg);
}

// With a marshaller that it doesn't know, GLib leaves out its shortcut for a single handler, in which a
// handler that is unblocked meanwhile is missed.
static void marshal(GClosure* closure, GValue* result, guint count, const GValue* params, gpointer hint,
                    gpointer data) {
  const GValue* outer_params = world.params;
  GType outer_returns = world.returns;
  world.params = params;
  world.returns = result ? G_VALUE_TYPE(result) : G_TYPE_NONE;
  world.is_chaining = FALSE;
  g_cclosure_marshal_generic(closure, result, count, params, hint, data);
  world.params = outer_params;
  world.returns = outer_returns;
}

static int number_in(const GValue* value) {
  return G_VALUE_HOLDS_INT(value) ? g_value_get_int(value) : g_value_get_boolean(value);
}

// In gloop, chaining up is a plain call of `super`.
static void traced_marshal(GClosure* closure, GValue* result, guint count, const GValue* params,
                           gpointer hint, gpointer data) {
  if (!world.is_chaining)
    say("marshal %d %d %s", g_value_get_int(params + 1), result ? number_in(result) : -1, describe(hint));
  marshal(closure, result, count, params, hint, data);
}

static gboolean accumulate(GSignalInvocationHint* hint, GValue* total, const GValue* value, gpointer data) {
  g_value_set_int(total, (g_value_get_int(total) * 3 + g_value_get_int(value)) % 1000);
  return callback("accumulator %d %s", g_value_get_int(total), describe(hint)) != 0;
}

static GClosure* class_closure(int level) {
  return g_cclosure_new(G_CALLBACK(class_handler), GINT_TO_POINTER(level), NULL);
}

static void do_declare(const int* arg) {
  const GSignalAccumulator accumulators[] = {NULL, NULL, accumulate, g_signal_accumulator_first_wins,
                                             g_signal_accumulator_true_handled};
  GSignalFlags flags = arg[0] | (arg[3] ? G_SIGNAL_DETAILED : 0) | (arg[4] ? G_SIGNAL_NO_RECURSE : 0);
  GType returns = arg[2] == NO_RESULT ? G_TYPE_NONE : arg[2] == TRUE_HANDLED ? G_TYPE_BOOLEAN : G_TYPE_INT;
  GType param = G_TYPE_INT;
  guint id = g_signal_newv(world.n_signals ? "s1" : "s0", world.types[0], flags,
                           arg[1] & 1 ? class_closure(0) : NULL, accumulators[arg[2]], NULL,
                           arg[5] ? traced_marshal : marshal, returns, 1, &param);
  for (int level = 1; level < 3; level++) {
    if (arg[1] & (1 << level)) g_signal_override_class_closure(id, world.types[level], class_closure(level));
  }
  world.signals[world.n_signals++] = id;
}

static void do_new(const int* arg) {
  world.objects[world.n_objects++] = g_object_new(world.types[arg[0]], NULL);
}

static void do_unref(const int* arg) { g_object_unref(world.objects[arg[0]]); }

static void do_dispose(const int* arg) { g_object_run_dispose(world.objects[arg[0]]); }

static void destroy_data(gpointer data, GClosure* closure) { say("~ destroy %d", GPOINTER_TO_INT(data)); }

static void do_connect(const int* arg) {
  g_autofree char* name = g_strjoin("::", g_signal_name(world.signals[arg[1]]), details[arg[2]], NULL);
  GConnectFlags flags = (arg[3] ? G_CONNECT_AFTER : 0) | (arg[4] == 2 ? G_CONNECT_SWAPPED : 0);
  world.handlers[world.n_handlers++] = g_signal_connect_data(world.objects[arg[0]], name, functions[arg[4]],
                                                             GINT_TO_POINTER(arg[5]), destroy_data, flags);
}

static void do_emit(const int* arg) {
  int result = 0;
  g_signal_emit(world.objects[arg[0]], world.signals[arg[1]], quark(arg[2]), arg[3], &result);
  say("= %d", result);
}

static void do_emit_values(const int* arg) {
  GSignalQuery query;
  g_signal_query(world.signals[arg[1]], &query);
  g_auto(GValue) result = G_VALUE_INIT;
  GValue params[2] = {G_VALUE_INIT, G_VALUE_INIT};
  g_value_init_from_instance(&params[0], world.objects[arg[0]]);
  g_value_set_int(g_value_init(&params[1], G_TYPE_INT), arg[3]);
  if (query.return_type == G_TYPE_INT) g_value_set_int(g_value_init(&result, G_TYPE_INT), 7);
  if (query.return_type == G_TYPE_BOOLEAN) g_value_set_boolean(g_value_init(&result, G_TYPE_BOOLEAN), TRUE);
  g_signal_emitv(params, query.signal_id, quark(arg[2]), G_IS_VALUE(&result) ? &result : NULL);
  g_value_unset(&params[0]);
  say("= %d", G_IS_VALUE(&result) ? number_in(&result) : 0);
}

static void do_stop(const int* arg) {
  g_signal_stop_emission(world.objects[arg[0]], world.signals[arg[1]], quark(arg[2]));
}

static void do_chain(const int* arg) {
  GValue result = G_VALUE_INIT;
  GType returns = world.returns;
  if (returns != G_TYPE_NONE) g_value_init(&result, returns);
  world.is_chaining = TRUE;
  g_signal_chain_from_overridden(world.params, returns == G_TYPE_NONE ? NULL : &result);
  say("= %d", returns == G_TYPE_NONE ? 0 : number_in(&result));
}

static void do_disconnect(const int* arg) {
  g_signal_handler_disconnect(world.objects[arg[0]], world.handlers[arg[1]]);
}

static void do_block(const int* arg) {
  g_signal_handler_block(world.objects[arg[0]], world.handlers[arg[1]]);
}

static void do_unblock(const int* arg) {
  g_signal_handler_unblock(world.objects[arg[0]], world.handlers[arg[1]]);
}

static void do_match(const int* arg) {
  const GSignalMatchType bits[] = {G_SIGNAL_MATCH_ID, G_SIGNAL_MATCH_DETAIL, G_SIGNAL_MATCH_FUNC,
                                   G_SIGNAL_MATCH_DATA, G_SIGNAL_MATCH_UNBLOCKED};
  GSignalMatchType mask = 0;
  for (int i = 0; i < 5; i++) mask |= arg[6 + i] ? bits[i] : 0;
#define MATCH                                                                                 \
  world.objects[arg[0]], mask, world.signals[arg[1]], quark(arg[2]), NULL, functions[arg[3]], \
      GINT_TO_POINTER(arg[4])
  if (arg[5] == 0) {
    gulong id = g_signal_handler_find(MATCH);
    int index = world.n_handlers - 1;
    while (index >= 0 && world.handlers[index] != id) index--;
    say("= %d", index);
  } else {
    say("= %u", arg[5] == 1   ? g_signal_handlers_block_matched(MATCH)
                : arg[5] == 2 ? g_signal_handlers_unblock_matched(MATCH)
                              : g_signal_handlers_disconnect_matched(MATCH));
  }
}

// The manual says that handlers with no detail count for every detail, but GLib 2.74 has to be asked twice.
static void do_pending(const int* arg) {
  GObject* object = world.objects[arg[0]];
  guint id = world.signals[arg[1]];
  say("= %d", g_signal_has_handler_pending(object, id, quark(arg[2]), arg[3]) ||
                  g_signal_has_handler_pending(object, id, 0, arg[3]));
}

static gboolean run_hook(GSignalInvocationHint* hint, guint count, const GValue* params, gpointer index) {
  return callback("hook %d on %d with %d %s", GPOINTER_TO_INT(index),
                  g_value_get_object(params) == world.objects[1], g_value_get_int(params + 1),
                  describe(hint)) != 0;
}

static void destroy_hook(gpointer index) { say("~ destroy hook %d", GPOINTER_TO_INT(index)); }

static void do_hook(const int* arg) {
  int index = world.n_hooks++;
  world.hooks[index] = g_signal_add_emission_hook(world.signals[arg[0]], quark(arg[1]), run_hook,
                                                  GINT_TO_POINTER(index), destroy_hook);
}

static void do_unhook(const int* arg) {
  g_signal_remove_emission_hook(world.signals[arg[0]], world.hooks[arg[1]]);
}

const Verb verbs[] = {
    VERB(declare), VERB(new),   VERB(unref),      VERB(dispose),     VERB(connect), VERB(emit),
    VERB(stop),    VERB(chain), VERB(disconnect), VERB(block),       VERB(unblock), VERB(match),
    VERB(pending), VERB(hook),  VERB(unhook),     VERB(emit_values), {0},
};

void play(void) {
  memset(&world, 0, sizeof world);
  for (int level = 0; level < 3; level++) {
    GType parent = level == 0 ? G_TYPE_OBJECT : world.types[level - 1];
    world.types[level] = g_type_register_static_simple(parent, fresh_name(), sizeof(GObjectClass), NULL,
                                                       sizeof(GObject), NULL, 0);
  }
  follow();
}
