// GDBus's side of the cases for D-Bus.
#include <gio/gio.h>

#include "work.h"

static GDBusConnection* bus;

static GVariant* call(const char* method, GVariant* body) {
  GVariant* reply = g_dbus_connection_call_sync(bus, NAME, PATH, NAME, method, body, NULL, 0, -1, NULL, NULL);
  verify(reply, "a reply");
  return reply;
}

static void echo(void) {
  const char* text;
  g_autoptr(GVariant) reply = call("Echo", g_variant_new("(s)", TEXT));
  g_variant_get(reply, "(&s)", &text);
  verify(strcmp(text, TEXT) == 0, "the same text");
}

// Counts the values in dictionaries that are nested to this depth.
static long count_values(GVariant* value, int depth) {
  if (depth == 0) {
    g_autoptr(GVariant) content = g_variant_get_variant(value);
    return content != NULL;
  }
  long count = 0;
  for (gsize index = 0, size = g_variant_n_children(value); index < size; index++) {
    g_autoptr(GVariant) entry = g_variant_get_child_value(value, index);
    g_autoptr(GVariant) inner = g_variant_get_child_value(entry, 1);
    count += count_values(inner, depth - 1);
  }
  return count;
}

static void list(void) {
  g_autoptr(GVariant) reply = call("List", g_variant_new("(u)", (guint)param("objects")));
  g_autoptr(GVariant) objects = g_variant_get_child_value(reply, 0);
  verify(count_values(objects, 3) == 5 * param("objects"), "five values for each object");
}

static void on_call(GDBusConnection* connection, const char* sender, const char* path, const char* interface,
                    const char* method, GVariant* body, GDBusMethodInvocation* invocation, gpointer data) {
  const char* text;
  g_variant_get(body, "(&s)", &text);
  g_dbus_method_invocation_return_value(invocation, g_variant_new("(s)", text));
}

static void on_name(GDBusConnection* connection, const char* name, gpointer data) { say_ready(); }

static void run_echo(void) { time_calls(echo, CLOCK_PROCESS_CPUTIME_ID, 1); }
static void run_objects(void) { time_calls(list, CLOCK_PROCESS_CPUTIME_ID, param("objects")); }

static void run_serve(void) {
  static const GDBusInterfaceVTable handlers = {on_call};
  GDBusNodeInfo* node = g_dbus_node_info_new_for_xml(
      "<node><interface name='" NAME
      "'><method name='Echo'><arg type='s' direction='in'/><arg type='s' direction='out'/></method>"
      "</interface></node>",
      NULL);
  verify(g_dbus_connection_register_object(bus, PATH, node->interfaces[0], &handlers, NULL, NULL, NULL),
         "an object");
  g_bus_own_name_on_connection(bus, NAME, 0, on_name, NULL, NULL, NULL);
  g_main_loop_run(g_main_loop_new(NULL, FALSE));
}

int main(int argc, char** argv) {
  static const Task tasks[] = {{"echo", run_echo}, {"objects", run_objects}, {"serve", run_serve}, {}};
  bus = g_bus_get_sync(G_BUS_TYPE_SESSION, NULL, NULL);
  verify(bus, "a bus");
  return run_task(tasks, argv);
}
