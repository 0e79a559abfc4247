// The moves of world.js, on GLib.
#include "scripted/follow.h"

typedef struct {
  GObject parent;
  int values[2];
} Thing;

static const char* const names[] = {"p0", "p1"};
static GType thing_type;

static struct {
  // The last stays NULL.
  GObject* things[5];
  GSignalGroup* handlers;
  GBindingGroup* bindings;
  GClosure* closures[MANY];
  GSList* held;
  int n_closures;
  gboolean is_bound;
} world;

static void get_property(GObject* object, guint id, GValue* value, GParamSpec* pspec) {
  g_value_set_int(value, ((Thing*)object)->values[id - 1]);
}

// By design, gloop doesn't notify of a value that stays the same.
static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* pspec) {
  int* stored = &((Thing*)object)->values[id - 1];
  if (*stored == g_value_get_int(value)) return;
  *stored = g_value_get_int(value);
  g_object_notify_by_pspec(object, pspec);
}

// With a marshaller that it doesn't know, GLib leaves out its shortcut for a single handler.
static void marshal(GClosure* closure, GValue* result, guint count, const GValue* params, gpointer hint,
                    gpointer data) {
  g_cclosure_marshal_generic(closure, result, count, params, hint, data);
}

static void class_init(gpointer pointer, gpointer data) {
  GObjectClass* class = pointer;
  class->get_property = get_property;
  class->set_property = set_property;
  for (int i = 0; i < 2; i++) {
    g_object_class_install_property(
        class, i + 1,
        g_param_spec_int(names[i], NULL, NULL, 0, 9, 0, G_PARAM_READWRITE | G_PARAM_EXPLICIT_NOTIFY));
  }
  g_signal_new("ping", G_TYPE_FROM_CLASS(class), G_SIGNAL_RUN_LAST | G_SIGNAL_DETAILED, 0, NULL, NULL,
               marshal, G_TYPE_NONE, 0);
}

static int index_of(GObject* thing) {
  int index = 3;
  while (index >= 0 && world.things[index] != thing) index--;
  return index;
}

static void changed(GObject* thing, GParamSpec* pspec, gpointer data) {
  say("changed %d %s %d", index_of(thing), pspec->name, ((Thing*)thing)->values[pspec->name[1] - '0']);
}

static void make(int index) {
  world.things[index] = g_object_new(thing_type, NULL);
  g_signal_connect(world.things[index], "notify", G_CALLBACK(changed), NULL);
}

static int target_index(void) {
  g_autoptr(GObject) target = g_signal_group_dup_target(world.handlers);
  return index_of(target);
}

static void bound(GSignalGroup* group, GObject* thing, gpointer data) {
  world.is_bound = TRUE;
  say("bind %d", index_of(thing));
}

// Against its manual, GLib 2.74 also emits this when the last target was NULL.
static void unbound(GSignalGroup* group, gpointer data) {
  if (world.is_bound) say("unbind");
  world.is_bound = FALSE;
}

static void target_changed(GSignalGroup* group, GParamSpec* pspec, gpointer data) {
  say("target is %d", target_index());
}

static void handler(GObject* thing, gpointer index) {
  callback("handler %d on %d", GPOINTER_TO_INT(index), index_of(thing));
}

static void handler_finalized(gpointer index, GClosure* closure) {
  say("~ finalize handler %d", GPOINTER_TO_INT(index));
}

static void do_connect(const int* arg) {
  GClosure* closure =
      g_cclosure_new(G_CALLBACK(handler), GINT_TO_POINTER(world.n_closures), handler_finalized);
  world.closures[world.n_closures++] = closure;
  g_signal_group_connect_closure(world.handlers, arg[0] ? "ping::one" : "ping", closure, arg[1]);
}

static void do_target(const int* arg) { g_signal_group_set_target(world.handlers, world.things[arg[0]]); }
static void do_block(const int* arg) { g_signal_group_block(world.handlers); }
static void do_unblock(const int* arg) { g_signal_group_unblock(world.handlers); }
static void do_emit(const int* arg) {
  g_signal_emit_by_name(world.things[arg[0]], arg[1] ? "ping::one" : "ping");
}
static void do_invalidate(const int* arg) {
  world.held = g_slist_prepend(world.held, g_closure_ref(world.closures[arg[0]]));
  g_closure_invalidate(world.closures[arg[0]]);
}

static gboolean transform(GBinding* binding, const GValue* from, GValue* to, gpointer name) {
  int answer = callback("transform %s %d", (const char*)name, g_value_get_int(from));
  g_value_set_int(to, g_value_get_int(from) - answer + 1);
  return answer != 0;
}

static void transform_finalized(gpointer name, GClosure* closure) {
  say("~ finalize transform %s", (const char*)name);
  g_free(name);
}

static GClosure* transform_closure(int serial, const char* direction) {
  return g_cclosure_new(G_CALLBACK(transform), g_strdup_printf("%d %s", serial, direction),
                        transform_finalized);
}

static void do_bind(const int* arg) {
  g_binding_group_bind_with_closures(world.bindings, names[arg[0]], world.things[arg[1]], names[arg[2]],
                                     arg[3] ? G_BINDING_BIDIRECTIONAL : 0,
                                     arg[4] ? transform_closure(arg[5], "to") : NULL,
                                     arg[4] && arg[3] ? transform_closure(arg[5], "from") : NULL);
}

static void do_source(const int* arg) { g_binding_group_set_source(world.bindings, world.things[arg[0]]); }
static void do_set(const int* arg) { g_object_set(world.things[arg[0]], names[arg[1]], arg[2], NULL); }

static void do_look(const int* arg) {
  g_autoptr(GObject) source = g_binding_group_dup_source(world.bindings);
  say("= %d %d", target_index(), index_of(source));
}

static void do_renew(const int* arg) {
  g_object_unref(world.things[arg[0]]);
  make(arg[0]);
}

static void do_end(const int* arg) {
  g_object_unref(world.handlers);
  g_object_unref(world.bindings);
  for (int index = 0; index < 4; index++) g_object_unref(world.things[index]);
  g_slist_free_full(world.held, (GDestroyNotify)g_closure_unref);
}

const Verb verbs[] = {VERB(connect),    VERB(target), VERB(block),  VERB(unblock), VERB(emit),
                      VERB(invalidate), VERB(bind),   VERB(source), VERB(set),     VERB(look),
                      VERB(renew),      VERB(end),    {0}};

void play(void) {
  if (thing_type == 0) {
    thing_type = g_type_register_static_simple(G_TYPE_OBJECT, "Thing", sizeof(GObjectClass), class_init,
                                               sizeof(Thing), NULL, 0);
  }
  memset(&world, 0, sizeof world);
  for (int index = 0; index < 4; index++) make(index);
  world.handlers = g_signal_group_new(thing_type);
  g_signal_connect(world.handlers, "bind", G_CALLBACK(bound), NULL);
  g_signal_connect(world.handlers, "unbind", G_CALLBACK(unbound), NULL);
  g_signal_connect(world.handlers, "notify::target", G_CALLBACK(target_changed), NULL);
  world.bindings = g_binding_group_new();
  follow();
}
