// The types of contents.js on GLib, and how their values are read and written.
#pragma once

#include <glib-object.h>
#include <math.h>
#include <string.h>

#include "player.h"

// clang-format off
#define MEMBER(name, value) {value, #name, #name}
// clang-format on

static const GEnumValue level[] = {MEMBER(LOW, -2),
                                   MEMBER(NONE, 0),
                                   MEMBER(ONE, 1),
                                   MEMBER(UNO, 1),
                                   MEMBER(HIGH, 200),
                                   MEMBER(TOP, G_MAXINT),
                                   {0}};
static const GEnumValue digit[] = {MEMBER(ONE, 1), MEMBER(TWO, 2), {0}};
static const GFlagsValue access_flags[] = {MEMBER(READ, 1),   MEMBER(WRITE, 2),      MEMBER(BOTH, 3),
                                           MEMBER(HIGH, 256), MEMBER(TOP, 1u << 31), {0}};
static const GFlagsValue style[] = {MEMBER(PLAIN, 0), MEMBER(FANCY, 6), MEMBER(BOLD, 2),
                                    MEMBER(WIDE, 4),  MEMBER(THIN, 8),  {0}};

static GType add_class(GType parent, const char* name, GType interface) {
  GType type =
      g_type_register_static_simple(parent, name, sizeof(GObjectClass), NULL, sizeof(GObject), NULL, 0);
  if (interface) g_type_add_interface_static(type, interface, &(GInterfaceInfo){0});
  return type;
}

static void declare_types(void) {
  g_type_class_ref(g_enum_register_static("Level", level));
  g_type_class_ref(g_enum_register_static("Digit", digit));
  g_type_class_ref(g_flags_register_static("Access", access_flags));
  g_type_class_ref(g_flags_register_static("Style", style));
  GType flier =
      g_type_register_static_simple(G_TYPE_INTERFACE, "Flier", sizeof(GTypeInterface), NULL, 0, NULL, 0);
  g_type_interface_add_prerequisite(flier, G_TYPE_OBJECT);
  add_class(add_class(G_TYPE_OBJECT, "Animal", 0), "Bird", flier);
  add_class(G_TYPE_OBJECT, "Plane", flier);
}

static GType type_named(const char* name) {
#define BUILT_IN(key) \
  if (strcmp(name, #key) == 0) return G_TYPE_##key;
  BUILT_IN(CHAR);
  BUILT_IN(UCHAR);
  BUILT_IN(INT);
  BUILT_IN(UINT);
  BUILT_IN(LONG);
  BUILT_IN(ULONG);
  BUILT_IN(INT64);
  BUILT_IN(UINT64);
  BUILT_IN(BOOLEAN);
  BUILT_IN(FLOAT);
  BUILT_IN(DOUBLE);
  BUILT_IN(STRING);
  BUILT_IN(POINTER);
  BUILT_IN(VARIANT);
  BUILT_IN(PARAM);
  BUILT_IN(CLOSURE);
  BUILT_IN(OBJECT);
  return g_type_from_name(name);
}

typedef union {
  guint64 bits;
  double real;
} Word;

static void parse(GValue* value, const char* text) {
  if (strcmp(text, "null") == 0) return;
  Word word = {g_ascii_strtoull(text, NULL, 10)};
  switch (G_TYPE_FUNDAMENTAL(G_VALUE_TYPE(value))) {
    case G_TYPE_CHAR:
      return g_value_set_schar(value, word.bits);
    case G_TYPE_UCHAR:
      return g_value_set_uchar(value, word.bits);
    case G_TYPE_INT:
      return g_value_set_int(value, word.bits);
    case G_TYPE_UINT:
      return g_value_set_uint(value, word.bits);
    case G_TYPE_LONG:
      return g_value_set_long(value, word.bits);
    case G_TYPE_ULONG:
      return g_value_set_ulong(value, word.bits);
    case G_TYPE_INT64:
      return g_value_set_int64(value, word.bits);
    case G_TYPE_UINT64:
      return g_value_set_uint64(value, word.bits);
    case G_TYPE_BOOLEAN:
      return g_value_set_boolean(value, word.bits);
    case G_TYPE_ENUM:
      return g_value_set_enum(value, word.bits);
    case G_TYPE_FLAGS:
      return g_value_set_flags(value, word.bits);
    case G_TYPE_FLOAT:
      return g_value_set_float(value, word.real);
    case G_TYPE_DOUBLE:
      return g_value_set_double(value, word.real);
    case G_TYPE_STRING:
      return g_value_set_string(value, text);
    default:
      return g_value_take_object(value, g_object_new(type_named(text), NULL));
  }
}

static char* show_signed(gint64 number) { return g_strdup_printf("%" G_GINT64_FORMAT, number); }
static char* show_unsigned(guint64 number) { return g_strdup_printf("%" G_GUINT64_FORMAT, number); }
static char* show_real(double real) {
  return show_unsigned(isnan(real) ? 0x7ff8ull << 48 : (Word){.real = real}.bits);
}

static char* show(const GValue* value) {
  gpointer class = g_type_class_peek(G_VALUE_TYPE(value));
  switch (G_TYPE_FUNDAMENTAL(G_VALUE_TYPE(value))) {
    case G_TYPE_CHAR:
      return show_signed(g_value_get_schar(value));
    case G_TYPE_UCHAR:
      return show_unsigned(g_value_get_uchar(value));
    case G_TYPE_INT:
      return show_signed(g_value_get_int(value));
    case G_TYPE_UINT:
      return show_unsigned(g_value_get_uint(value));
    case G_TYPE_LONG:
      return show_signed(g_value_get_long(value));
    case G_TYPE_ULONG:
      return show_unsigned(g_value_get_ulong(value));
    case G_TYPE_INT64:
      return show_signed(g_value_get_int64(value));
    case G_TYPE_UINT64:
      return show_unsigned(g_value_get_uint64(value));
    case G_TYPE_BOOLEAN:
      return show_signed(g_value_get_boolean(value));
    case G_TYPE_FLOAT:
      return show_real(g_value_get_float(value));
    case G_TYPE_DOUBLE:
      return show_real(g_value_get_double(value));
    case G_TYPE_ENUM:
      return g_enum_get_value(class, g_value_get_enum(value)) ? show_signed(g_value_get_enum(value))
                                                              : g_strdup("no member");
    case G_TYPE_FLAGS:
      return g_value_get_flags(value) & ~G_FLAGS_CLASS(class)->mask ? g_strdup("no member")
                                                                    : show_unsigned(g_value_get_flags(value));
  }
  gpointer pointer = g_value_peek_pointer(value);
  return g_strdup(pointer == NULL               ? "null"
                  : G_VALUE_HOLDS_STRING(value) ? pointer
                                                : G_OBJECT_TYPE_NAME(pointer));
}
