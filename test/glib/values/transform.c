// Converts the values of a scenario from suite.js, on GLib.
#include "values/contents.h"

void play(void) {
  if (g_type_from_name("Level") == 0) declare_types();
  for (const char* from; (from = next_word()) != NULL;) {
    const char* content = next_word();
    const char* to = next_word();
    g_auto(GValue) source = G_VALUE_INIT;
    g_auto(GValue) target = G_VALUE_INIT;
    parse(g_value_init(&source, type_named(from)), content);
    g_value_init(&target, type_named(to));
    g_autofree char* result = g_value_transform(&source, &target) ? show(&target) : g_strdup("no transform");
    trace("%s %s to %s: %d %d %s", from, content, to,
          g_value_type_compatible(type_named(from), type_named(to)),
          g_value_type_transformable(type_named(from), type_named(to)), result);
  }
}
