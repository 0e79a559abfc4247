// The moves of world.js, on GLib.
#include "scripted/follow.h"

static struct {
  GType types[MANY];
  int n_types;
} world;

static int index_of(GType type) {
  int index = world.n_types - 1;
  while (world.types[index] != type) index--;
  return index;
}

// The type whose class or vtable this is, or for an implementation, the implementer.
static int target_of(gpointer class) {
  GType type = G_TYPE_FROM_CLASS(class);
  GType implementer = G_TYPE_IS_INTERFACE(type) ? ((GTypeInterface*)class)->g_instance_type : 0;
  return index_of(implementer ? implementer : type);
}

// A base or instance initializer gets no data to tell it whose it is, so each type has its own.
#define EACH_INDEX(F) F(1) F(2) F(3) F(4) F(5) F(6) F(7) F(8) F(9) F(10) F(11) F(12)
#define DEFINE_FUNCTIONS(index)                                                                          \
  static void base_init_##index(gpointer class) { callback("baseInit %d %d", index, target_of(class)); } \
  static void instance_init_##index(GTypeInstance* instance, gpointer class) { say("fields %d", index); }
#define LIST_FUNCTIONS(index) \
  [index] = {.base_init = base_init_##index, .instance_init = instance_init_##index},

EACH_INDEX(DEFINE_FUNCTIONS)
static const GTypeInfo functions[] = {EACH_INDEX(LIST_FUNCTIONS)};

static void class_init(gpointer class, gpointer name) {
  callback("%s %d %d", (const char*)name, target_of(class), target_of(class));
}

static void interface_init(gpointer vtable, gpointer data) {
  callback("interfaceInit %d %d", target_of(vtable), index_of(G_TYPE_FROM_INTERFACE(vtable)));
}

static GType add_type(GType parent, GTypeInfo info) {
  info.base_init = functions[world.n_types].base_init;
  info.class_init = class_init;
  GType type = world.types[world.n_types++] = g_type_register_static(parent, fresh_name(), &info, 0);
  say("= %u", g_type_depth(type));
  return type;
}

static void do_class(const int* arg) {
  GTypeInfo info = {.class_size = sizeof(GObjectClass),
                    .class_data = "classInit",
                    .instance_size = sizeof(GObject),
                    .instance_init = functions[world.n_types].instance_init};
  GType type = add_type(world.types[*arg++], info);
  for (; *arg >= 0; arg++)
    g_type_add_interface_static(type, world.types[*arg], &(GInterfaceInfo){.interface_init = interface_init});
}

static void do_interface(const int* arg) {
  GType type = add_type(G_TYPE_INTERFACE,
                        (GTypeInfo){.class_size = sizeof(GTypeInterface), .class_data = "defaultInit"});
  for (; *arg >= 0; arg++) {
    if (!g_type_is_a(type, world.types[*arg])) g_type_interface_add_prerequisite(type, world.types[*arg]);
  }
}

static void do_use(const int* arg) {
  GType type = world.types[arg[0]];
  G_TYPE_IS_INTERFACE(type) ? g_type_default_interface_ref(type) : g_type_class_ref(type);
}

static void do_new(const int* arg) { g_object_unref(g_object_new(world.types[arg[0]], NULL)); }

static void do_is_a(const int* arg) { say("= %d", g_type_is_a(world.types[arg[0]], world.types[arg[1]])); }

static void say_types(GType* types) {
  g_autoptr(GString) line = g_string_new("=");
  for (int index = 1; index < world.n_types; index++) {
    for (GType* type = types; *type != 0; type++) {
      if (*type == world.types[index]) g_string_append_printf(line, " %d", index);
    }
  }
  say("%s", line->str);
  g_free(types);
}

static void do_describe(const int* arg) {
  GType type = world.types[arg[0]];
  say("= %d %d", G_TYPE_IS_ABSTRACT(type), G_TYPE_IS_FINAL(type));
  say_types(g_type_children(type, NULL));
  say_types(G_TYPE_IS_INTERFACE(type) ? g_new0(GType, 1) : g_type_interfaces(type, NULL));
}

const Verb verbs[] = {VERB(class), VERB(interface), VERB(use), VERB(new), VERB(is_a), VERB(describe), {0}};

void play(void) {
  memset(&world, 0, sizeof world);
  world.types[world.n_types++] = G_TYPE_OBJECT;
  follow();
}
