// The trials of suite.js, on GLib.
#include "values/contents.h"

static gboolean validate_even(GParamSpec* pspec, GValue* value) {
  int number = g_value_get_int(value);
  g_value_set_int(value, number & ~1);
  return number & 1;
}

static int compare_even(GParamSpec* pspec, const GValue* a, const GValue* b) {
  return (g_value_get_int(b) & 15) - (g_value_get_int(a) & 15);
}

static GParamSpec* even_param(void) {
  static GType type;
  GParamSpecTypeInfo info = {.instance_size = sizeof(GParamSpec),
                             .value_type = G_TYPE_INT,
                             .value_validate = validate_even,
                             .values_cmp = compare_even};
  if (type == 0) type = g_param_type_register_static("Even", &info);
  return g_param_spec_internal(type, "it", NULL, NULL, G_PARAM_READWRITE);
}

// `bounds` has the least, the default and the greatest value.
static GParamSpec* param_of(GType type, const GValue* bounds, GParamFlags flags) {
#define RANGED(TYPE, name, getter)                                             \
  case G_TYPE_##TYPE:                                                          \
    return g_param_spec_##name("it", NULL, NULL, g_value_get_##getter(bounds), \
                               g_value_get_##getter(bounds + 2), g_value_get_##getter(bounds + 1), flags)
  switch (G_TYPE_FUNDAMENTAL(type)) {
    RANGED(CHAR, char, schar);
    RANGED(UCHAR, uchar, uchar);
    RANGED(INT, int, int);
    RANGED(UINT, uint, uint);
    RANGED(LONG, long, long);
    RANGED(ULONG, ulong, ulong);
    RANGED(INT64, int64, int64);
    RANGED(UINT64, uint64, uint64);
    RANGED(FLOAT, float, float);
    RANGED(DOUBLE, double, double);
    case G_TYPE_BOOLEAN:
      return g_param_spec_boolean("it", NULL, NULL, g_value_get_boolean(bounds + 1), flags);
    case G_TYPE_STRING:
      return g_param_spec_string("it", NULL, NULL, g_value_get_string(bounds + 1), flags);
    case G_TYPE_ENUM:
      return g_param_spec_enum("it", NULL, NULL, type, g_value_get_enum(bounds + 1), flags);
    case G_TYPE_FLAGS:
      return g_param_spec_flags("it", NULL, NULL, type, g_value_get_flags(bounds + 1), flags);
    default:
      return g_param_spec_object("it", NULL, NULL, type, flags);
  }
}

static char* convert(GParamSpec* pspec, const GValue* source, gboolean strict) {
  g_auto(GValue) target = G_VALUE_INIT;
  g_value_init(&target, pspec->value_type);
  return g_param_value_convert(pspec, source, &target, strict) ? show(&target) : g_strdup("refused");
}

static void try_values(void) {
  const char* kind = next_word();
  gboolean is_even = strcmp(kind, "Even") == 0;
  GType type = is_even ? G_TYPE_INT : type_named(kind);
  GValue values[6] = {0};
  for (int i = 0; i < 6; i++) {
    g_value_init(&values[i], i < 5 ? type : type_named(next_word()));
    parse(&values[i], next_word());
  }
  GValue* a = &values[3];
  GValue* b = &values[4];
  g_autoptr(GParamSpec) pspec = is_even ? even_param() : param_of(type, values, G_PARAM_READWRITE);

  int order = g_param_values_cmp(pspec, a, b);
  if (G_VALUE_HOLDS_OBJECT(a) && g_value_get_object(a) && g_value_get_object(b)) order = ABS(order);
  // In GLib 2.74, g_param_value_is_valid() disagrees with this for NULL objects and for some doubles.
  gboolean is_changed = g_param_value_validate(pspec, a);
  g_autofree char* validated = show(a);
  g_autofree char* lax = convert(pspec, &values[5], FALSE);
  g_autofree char* strict = convert(pspec, &values[5], TRUE);
  trace("%d %d %d %s %s %s", order, !is_changed, is_changed, validated, lax, strict);
  for (int i = 0; i < 6; i++) g_value_unset(&values[i]);
}

static void try_type(void) {
  g_autoptr(GParamSpec) pspec =
      g_param_spec_gtype("it", NULL, NULL, type_named(next_word()), G_PARAM_READWRITE);
  GValue value = G_VALUE_INIT;
  g_value_set_gtype(g_value_init(&value, G_TYPE_GTYPE), type_named(next_word()));
  gboolean is_valid = !g_param_value_validate(pspec, &value);
  trace("%s %d %s", g_type_name(g_value_get_gtype(g_param_spec_get_default_value(pspec))), is_valid,
        g_type_name(g_value_get_gtype(&value)));
}

static GParamSpec* read_declaration(void) {
  const char* const names[] = {"read", "write", "both", "construct", "constructOnly", "writeOnce"};
  const GParamFlags flags[] = {G_PARAM_READABLE,
                               G_PARAM_WRITABLE,
                               G_PARAM_READWRITE,
                               G_PARAM_READWRITE | G_PARAM_CONSTRUCT,
                               G_PARAM_READWRITE | G_PARAM_CONSTRUCT_ONLY,
                               G_PARAM_WRITABLE | G_PARAM_CONSTRUCT_ONLY};
  int access = 0;
  for (const char* name = next_word(); strcmp(name, names[access]) != 0;) access++;
  GValue zeros[3] = {0};
  for (int i = 0; i < 3; i++) g_value_init(&zeros[i], G_TYPE_INT);
  return param_of(type_named(next_word()), zeros, flags[access]);
}

static void get_property(GObject* object, guint id, GValue* value, GParamSpec* pspec) {}
static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* pspec) {}

static void class_init(gpointer pointer, gpointer pspec) {
  GObjectClass* class = pointer;
  class->get_property = get_property;
  class->set_property = set_property;
  g_object_class_install_property(class, 1, pspec);
}

static void default_init(gpointer vtable, gpointer pspec) {
  g_object_interface_install_property(vtable, pspec);
}

static GType declare(GType parent, GTypeInfo info) {
  static int count;
  g_autofree char* name = g_strdup_printf("Type%d", ++count);
  info.class_data = read_declaration();
  return g_type_register_static(parent, name, &info, 0);
}

static void refuse(const char* domain, GLogLevelFlags level, const char* message, gpointer is_refused) {
  *(gboolean*)is_refused = TRUE;
}

static void try_override(void) {
  GType type = declare(G_TYPE_OBJECT, (GTypeInfo){.class_size = sizeof(GObjectClass),
                                                  .class_init = class_init,
                                                  .instance_size = sizeof(GObject)});
  for (int i = 0; i < 2; i++) {
    GType face = declare(G_TYPE_INTERFACE,
                         (GTypeInfo){.class_size = sizeof(GTypeInterface), .class_init = default_init});
    g_type_add_interface_static(type, face, &(GInterfaceInfo){0});
  }
  gboolean is_refused = FALSE;
  guint handler = g_log_set_handler("GLib-GObject", G_LOG_LEVEL_CRITICAL, refuse, &is_refused);
  g_type_class_ref(type);
  g_log_remove_handler("GLib-GObject", handler);
  trace(is_refused ? "refused" : "accepted");
}

void play(void) {
  if (g_type_from_name("Level") == 0) declare_types();
  for (const char* trial; (trial = next_word()) != NULL;) {
    if (strcmp(trial, "values") == 0)
      try_values();
    else if (strcmp(trial, "gtype") == 0)
      try_type();
    else
      try_override();
  }
}
