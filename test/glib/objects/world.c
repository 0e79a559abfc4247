// The classes of classes.js and the moves of world.js, on GLib.
#include "scripted/follow.h"

enum { PLAIN, CONSTRUCT, CONSTRUCT_ONLY, EXPLICIT, WRITE_ONLY };

typedef struct {
  GObject parent;
  int index;
  int values[4];
  gboolean is_constructed;
} Thing;

static const char* const names[] = {"p0", "p1", "p2", "p3"};

static struct {
  int redeclared, has_class_handler, has_construct, has_dispatcher, is_unowned;
  struct {
    int kind, has_setter, max;
  } properties[4];
} setup;

static struct {
  GType types[2];
  GObjectClass* parent_class;
  GObject* singleton;
  GObject* objects[MANY];
  GBinding* bindings[MANY];
  GWeakRef pointers[MANY];
  int n_objects, n_bindings, n_pointers;
} world;

#define THING(object) ((Thing*)(object))
#define OBJECT (world.objects[arg[0]])

static void get_property(GObject* object, guint id, GValue* value, GParamSpec* pspec) {
  g_value_set_int(value, THING(object)->values[id - 1]);
}

static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* pspec) {
  Thing* thing = THING(object);
  int index = id - 1;
  int previous = thing->values[index];
  gboolean has_setter = setup.properties[index].has_setter;
  thing->values[index] = g_value_get_int(value);
  if (has_setter) callback("set p%d %d on %d", index, thing->values[index], thing->index);

  // By design, gloop doesn't notify of a value that stays the same. It can't tell for a setter until
  // construction is done. GLib reads this flag when the setter has returned.
  gboolean is_same = thing->values[index] == previous && (thing->is_constructed || !has_setter);
  pspec->flags &= ~G_PARAM_EXPLICIT_NOTIFY;
  if (is_same || setup.properties[index].kind == EXPLICIT) pspec->flags |= G_PARAM_EXPLICIT_NOTIFY;
}

static GObject* constructor(GType type, guint count, GObjectConstructParam* params) {
  g_autoptr(GString) line = g_string_new("construct");
  for (guint i = 0; i < count; i++) {
    g_string_append_printf(line, " %s %d", params[i].pspec->name, g_value_get_int(params[i].value));
  }
  say("%s", line->str);
  return world.singleton ? g_object_ref(world.singleton)
                         : world.parent_class->constructor(type, count, params);
}

static void constructed(GObject* object) {
  THING(object)->is_constructed = TRUE;
  world.parent_class->constructed(object);
  callback("constructed on %d", THING(object)->index);
}

static void dispose(GObject* object) {
  callback("dispose on %d", THING(object)->index);
  world.parent_class->dispose(object);
  callback("disposed on %d", THING(object)->index);
}

static void finalize(GObject* object) {
  callback("finalize on %d", THING(object)->index);
  world.parent_class->finalize(object);
}

static void class_notify(GObject* object, GParamSpec* pspec) {
  callback("class notify %s on %d", pspec->name, THING(object)->index);
}

static void dispatch(GObject* object, guint count, GParamSpec** pspecs) {
  g_autoptr(GString) line = g_string_new("dispatch");
  for (guint i = 0; i < count; i++) g_string_append_printf(line, " %s", pspecs[i]->name);
  guint skipped = callback("%s on %d", line->str, THING(object)->index) == 0;
  world.parent_class->dispatch_properties_changed(object, count - skipped, pspecs + skipped);
}

static void first_notify(GObject* object, GParamSpec* pspec, gpointer data) {
  callback("first notify %s on %d", pspec->name, THING(object)->index);
}

static void install(GObjectClass* class, int index, int initial) {
  const GParamFlags flags[] = {G_PARAM_READWRITE, G_PARAM_READWRITE | G_PARAM_CONSTRUCT,
                               G_PARAM_READWRITE | G_PARAM_CONSTRUCT_ONLY, G_PARAM_READWRITE,
                               G_PARAM_WRITABLE};
  class->get_property = get_property;
  class->set_property = set_property;
  g_object_class_install_property(class, index + 1,
                                  g_param_spec_int(names[index], NULL, NULL, 0, setup.properties[index].max,
                                                   initial, flags[setup.properties[index].kind]));
}

static void base_class_init(gpointer pointer, gpointer data) {
  GObjectClass* class = pointer;
  world.parent_class = g_type_class_peek_parent(class);
  class->constructed = constructed;
  class->dispose = dispose;
  class->finalize = finalize;
  if (setup.has_construct) class->constructor = constructor;
  if (setup.has_dispatcher) class->dispatch_properties_changed = dispatch;
  if (setup.has_class_handler) class->notify = class_notify;
  for (int index = 0; index < 3; index++) install(class, index, 1);
}

static void leaf_class_init(gpointer class, gpointer data) {
  if (setup.redeclared != 3) install(class, setup.redeclared, 2);
  install(class, 3, 2);
}

static void base_init(GTypeInstance* instance, gpointer class) {
  Thing* thing = THING(instance);
  thing->index = world.n_objects++;
  world.objects[thing->index] = &thing->parent;
  for (int index = 0; index < 4; index++) thing->values[index] = 1;
  say("fields %d", thing->index);
  if (!setup.has_class_handler) g_signal_connect(thing, "notify", G_CALLBACK(first_notify), NULL);
}

static void leaf_init(GTypeInstance* instance, gpointer class) {
  THING(instance)->values[setup.redeclared] = THING(instance)->values[3] = 2;
  say("leaf fields %d", THING(instance)->index);
}

static void do_declare(const int* arg) {
  memcpy(&setup, arg, sizeof setup);
  GType root = setup.is_unowned ? G_TYPE_INITIALLY_UNOWNED : G_TYPE_OBJECT;
  world.types[0] = g_type_register_static_simple(root, fresh_name(), sizeof(GObjectClass), base_class_init,
                                                 sizeof(Thing), base_init, 0);
  world.types[1] = g_type_register_static_simple(world.types[0], fresh_name(), sizeof(GObjectClass),
                                                 leaf_class_init, sizeof(Thing), leaf_init, 0);
}

typedef struct {
  guint count;
  const char* names[4];
  GValue values[4];
} Values;

static Values read_values(const int* arg) {
  Values given = {0};
  for (; *arg >= 0; arg += 2, given.count++) {
    given.names[given.count] = names[arg[0]];
    g_value_set_int(g_value_init(&given.values[given.count], G_TYPE_INT), arg[1]);
  }
  return given;
}

static void do_new(const int* arg) {
  Values given = read_values(arg + 2);
  world.singleton = arg[1] ? world.objects[arg[1] - 1] : NULL;
  GObject* object = g_object_new_with_properties(world.types[arg[0]], given.count, given.names, given.values);
  say("= %d", THING(object)->index);
}

static void do_set(const int* arg) {
  Values given = read_values(arg + 1);
  g_object_setv(OBJECT, given.count, given.names, given.values);
}

static void do_get(const int* arg) {
  GValue value = G_VALUE_INIT;
  g_object_get_property(OBJECT, names[arg[1]], &value);
  say("= %d", g_value_get_int(&value));
}

static void do_notify(const int* arg) { g_object_notify(OBJECT, names[arg[1]]); }
static void do_freeze(const int* arg) { g_object_freeze_notify(OBJECT); }
static void do_thaw(const int* arg) { g_object_thaw_notify(OBJECT); }
static void do_ref(const int* arg) { g_object_ref(OBJECT); }
static void do_sink(const int* arg) { g_object_ref_sink(OBJECT); }
static void do_unref(const int* arg) { g_object_unref(OBJECT); }
static void do_dispose(const int* arg) { g_object_run_dispose(OBJECT); }
static void do_count(const int* arg) { say("= %u %d", OBJECT->ref_count, g_object_is_floating(OBJECT)); }

static void handler(GObject* object, GParamSpec* pspec, gpointer serial) {
  callback("notify handler %d %s on %d", GPOINTER_TO_INT(serial), pspec->name, THING(object)->index);
}

static void destroy_handler(gpointer serial, GClosure* closure) {
  say("~ destroy %d", GPOINTER_TO_INT(serial));
}

static void do_connect(const int* arg) {
  g_autofree char* name = g_strjoin("::", "notify", arg[1] == 3 ? NULL : names[arg[1]], NULL);
  g_signal_connect_data(OBJECT, name, G_CALLBACK(handler), GINT_TO_POINTER(arg[3]), destroy_handler,
                        arg[2] ? G_CONNECT_AFTER : 0);
}

static gboolean transform(const char* direction, const GValue* from, GValue* to, gpointer index) {
  int answer = callback("transform %s %d %d", direction, GPOINTER_TO_INT(index), g_value_get_int(from));
  g_value_set_int(to, g_value_get_int(from) - answer + 1);
  return answer != 0;
}

static gboolean transform_to(GBinding* binding, const GValue* from, GValue* to, gpointer index) {
  return transform("to", from, to, index);
}

static gboolean transform_from(GBinding* binding, const GValue* from, GValue* to, gpointer index) {
  return transform("from", from, to, index);
}

static void do_bind(const int* arg) {
  int index = world.n_bindings++;
  GBindingFlags flags = (arg[4] ? G_BINDING_BIDIRECTIONAL : 0) | (arg[5] ? G_BINDING_SYNC_CREATE : 0);
  GBinding* binding = g_object_bind_property_full(
      OBJECT, names[arg[1]], world.objects[arg[2]], names[arg[3]], flags, arg[6] ? transform_to : NULL,
      arg[6] ? transform_from : NULL, GINT_TO_POINTER(index), NULL);
  world.bindings[index] = g_object_ref(binding);
}

static void do_unbind(const int* arg) {
  GBinding* binding = g_steal_pointer(&world.bindings[arg[0]]);
  {
    g_autoptr(GObject) source = g_binding_dup_source(binding);
    g_autoptr(GObject) target = g_binding_dup_target(binding);
    say("= %d %d", source != NULL, target != NULL);
  }
  g_binding_unbind(binding);
  g_object_unref(binding);
}

static void weak_notify(gpointer serial, GObject* object) {
  say("~ weak %d", GPOINTER_TO_INT(serial));
  callback("weak on %d", THING(object)->index);
}

static void do_weak_ref(const int* arg) { g_object_weak_ref(OBJECT, weak_notify, GINT_TO_POINTER(arg[1])); }
static void do_weak_unref(const int* arg) {
  g_object_weak_unref(OBJECT, weak_notify, GINT_TO_POINTER(arg[1]));
}
static void do_point(const int* arg) { g_weak_ref_init(&world.pointers[world.n_pointers++], OBJECT); }

static void do_peek(const int* arg) {
  g_autoptr(GObject) object = g_weak_ref_get(&world.pointers[arg[0]]);
  say("= %d", object ? THING(object)->index : -1);
}

static void destroy_data(gpointer value) {
  say("~ data %d", GPOINTER_TO_INT(value));
  callback("data destroyed");
}

static void do_set_data(const int* arg) {
  g_object_set_data_full(OBJECT, arg[1] ? "k1" : "k0", GINT_TO_POINTER(arg[2]), arg[2] ? destroy_data : NULL);
}

static void do_steal_data(const int* arg) {
  say("= %d", GPOINTER_TO_INT(g_object_steal_data(OBJECT, arg[1] ? "k1" : "k0")));
}

const Verb verbs[] = {
    VERB(declare),    VERB(new),    VERB(set),     VERB(get),
    VERB(notify),     VERB(freeze), VERB(thaw),    VERB(ref),
    VERB(sink),       VERB(unref),  VERB(dispose), VERB(count),
    VERB(connect),    VERB(bind),   VERB(unbind),  VERB(weak_ref),
    VERB(weak_unref), VERB(point),  VERB(peek),    VERB(set_data),
    VERB(steal_data), {0},
};

void play(void) {
  memset(&world, 0, sizeof world);
  follow();
  for (int i = 0; i < world.n_pointers; i++) g_weak_ref_clear(&world.pointers[i]);
  for (int i = 0; i < world.n_bindings; i++) g_clear_object(&world.bindings[i]);
}
