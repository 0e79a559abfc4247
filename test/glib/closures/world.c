// The moves of world.js, on GLib.
#include "scripted/follow.h"

// The data of a closure with no owner is this much more than its index. No argument is as great.
#define FIRST_DATA 1000

static struct {
  GObject* emitter;
  GObject* owners[2];
  GClosure* closures[MANY];
  gpointer data[MANY];
  gulong handlers[MANY];
  int n_closures, n_handlers;
  // The closure whose callback is about to be called.
  int calling;
} world;

#define CLOSURE (world.closures[arg[0]])

// A freed closure's address may come again, so the search starts with the newest.
static int index_of(GClosure* closure) {
  int index = world.n_closures - 1;
  while (world.closures[index] != closure) index--;
  return index;
}

static char* show(gpointer arg) {
  gboolean is_object = arg == world.emitter || arg == world.owners[0] || arg == world.owners[1];
  return is_object ? g_strdup("object") : g_strdup_printf("%d", GPOINTER_TO_INT(arg));
}

static int call(gpointer first, int middle, gpointer last) {
  g_autofree char* first_text = show(first);
  g_autofree char* last_text = show(last);
  return callback("call %d %s %d %s", world.calling, first_text, middle, last_text);
}

static void marshal(GClosure* closure, GValue* result, guint count, const GValue* params, gpointer hint,
                    gpointer data) {
  world.calling = index_of(closure);
  // GLib wipes the data and the marshaller of a closure that a guard or a meta marshaller invalidates.
  closure->data = world.data[world.calling];
  g_cclosure_marshal_generic(closure, result, count, params, hint, data);
}

static void do_new(const int* arg) {
  GObject* owner = arg[1] < 2 ? world.owners[arg[1]] : NULL;
  gpointer data = GINT_TO_POINTER(FIRST_DATA + world.n_closures);
  GClosure* closure =
      owner ? (arg[0] ? g_cclosure_new_object_swap : g_cclosure_new_object)(G_CALLBACK(call), owner)
            : (arg[0] ? g_cclosure_new_swap : g_cclosure_new)(G_CALLBACK(call), data, NULL);
  g_closure_set_marshal(closure, marshal);
  world.data[world.n_closures] = closure->data;
  world.closures[world.n_closures++] = closure;
}

static void do_ref(const int* arg) { g_closure_ref(CLOSURE); }
static void do_sink(const int* arg) { g_closure_sink(CLOSURE); }
static void do_unref(const int* arg) { g_closure_unref(CLOSURE); }
static void do_invalidate(const int* arg) { g_closure_invalidate(CLOSURE); }
static void do_in_marshal(const int* arg) { say("= %d", CLOSURE->in_marshal); }
static void do_state(const int* arg) {
  say("= %d %d %d", CLOSURE->ref_count, CLOSURE->floating, CLOSURE->is_invalid);
}

static void do_invoke(const int* arg) {
  GValue params[2] = {G_VALUE_INIT, G_VALUE_INIT};
  GValue result = G_VALUE_INIT;
  g_value_set_pointer(g_value_init(&params[0], G_TYPE_POINTER), GINT_TO_POINTER(arg[1]));
  g_value_set_int(g_value_init(&params[1], G_TYPE_INT), arg[2]);
  g_value_set_int(g_value_init(&result, G_TYPE_INT), -1);
  g_closure_invoke(CLOSURE, &result, 2, params, NULL);
  say("= %d", g_value_get_int(&result));
}

static void invalidated(gpointer serial, GClosure* closure) {
  say("~ notifier %d", GPOINTER_TO_INT(serial));
  callback("invalidate %d", index_of(closure));
}

static void finalized(gpointer serial, GClosure* closure) {
  say("~ notifier %d", GPOINTER_TO_INT(serial));
  callback("finalize %d", index_of(closure));
}

static void do_add_notifier(const int* arg) {
  if (arg[1])
    g_closure_add_finalize_notifier(CLOSURE, GINT_TO_POINTER(arg[2]), finalized);
  else
    g_closure_add_invalidate_notifier(CLOSURE, GINT_TO_POINTER(arg[2]), invalidated);
}

static void do_remove_notifier(const int* arg) {
  if (arg[1])
    g_closure_remove_finalize_notifier(CLOSURE, GINT_TO_POINTER(arg[2]), finalized);
  else
    g_closure_remove_invalidate_notifier(CLOSURE, GINT_TO_POINTER(arg[2]), invalidated);
}

static void guard(gpointer name, GClosure* closure) {
  callback("%s %d", (const char*)name, index_of(closure));
}

static void do_guard(const int* arg) {
  g_closure_add_marshal_guards(CLOSURE, "before", guard, "after", guard);
}

static void do_watch(const int* arg) { g_object_watch_closure(world.owners[arg[1]], CLOSURE); }

static void meta_marshal(GClosure* closure, GValue* result, guint count, const GValue* params, gpointer hint,
                         gpointer data) {
  if (callback("meta %d %d", index_of(closure), GPOINTER_TO_INT(data)) != 0)
    marshal(closure, result, count, params, hint, NULL);
}

static void do_meta(const int* arg) {
  g_closure_set_meta_marshal(CLOSURE, GINT_TO_POINTER(arg[0]), meta_marshal);
}

static void do_connect(const int* arg) {
  world.handlers[world.n_handlers++] = g_signal_connect_closure(world.emitter, "call", CLOSURE, FALSE);
}

static void do_disconnect(const int* arg) {
  g_signal_handler_disconnect(world.emitter, world.handlers[arg[0]]);
}

static void do_emit(const int* arg) {
  int result = 0;
  g_signal_emit_by_name(world.emitter, "call", arg[0], &result);
  say("= %d", result);
}

static void do_unref_owner(const int* arg) { g_object_unref(world.owners[arg[0]]); }
static void do_dispose_owner(const int* arg) { g_object_run_dispose(world.owners[arg[0]]); }

const Verb verbs[] = {
    VERB(new),
    VERB(ref),
    VERB(sink),
    VERB(unref),
    VERB(invalidate),
    VERB(state),
    VERB(invoke),
    VERB(add_notifier),
    VERB(remove_notifier),
    VERB(guard),
    VERB(watch),
    VERB(meta),
    VERB(connect),
    VERB(disconnect),
    VERB(emit),
    VERB(unref_owner),
    VERB(dispose_owner),
    VERB(in_marshal),
    {0},
};

static void owner_finalized(gpointer name) { say("owner %s finalized", (const char*)name); }

void play(void) {
  static GType type;
  if (type == 0) {
    type = g_type_register_static_simple(G_TYPE_OBJECT, "Emitter", sizeof(GObjectClass), NULL,
                                         sizeof(GObject), NULL, 0);
    g_signal_new("call", type, G_SIGNAL_RUN_LAST, 0, NULL, NULL, NULL, G_TYPE_INT, 1, G_TYPE_INT);
  }
  memset(&world, 0, sizeof world);
  world.emitter = g_object_new(type, NULL);
  for (int index = 0; index < 2; index++) {
    world.owners[index] = g_object_new(G_TYPE_OBJECT, NULL);
    g_object_set_data_full(world.owners[index], "end", index ? "1" : "0", owner_finalized);
  }
  follow();
  g_object_unref(world.emitter);
}
