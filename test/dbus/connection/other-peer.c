// One end of a connection with no bus, on GDBus or on sd-bus: `other-peer gdbus|sd-bus listen|connect PATH`.
//
// Either end serves /other, whose Greet(h) writes to the descriptor and gives a string. Once it is connected,
// it calls Add(5) of /org/example/Counter, and emits Done with the result. It ends when the connection does.
#define _GNU_SOURCE
#include <gio/gio.h>
#include <gio/gunixfdlist.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <systemd/sd-bus.h>

#define OTHER "org.example.Other"
#define COUNTER "org.example.Counter"
#define COUNTER_PATH "/org/example/Counter"

static void need(int is_true, const char *what) {
  if (is_true) return;
  fprintf(stderr, "%s failed\n", what);
  exit(1);
}

static void g_greet(GDBusConnection *, const char *, const char *, const char *, const char *, GVariant *,
                    GDBusMethodInvocation *call, void *) {
  GUnixFDList *fds = g_dbus_message_get_unix_fd_list(g_dbus_method_invocation_get_message(call));
  need(write(g_unix_fd_list_peek_fds(fds, NULL)[0], "hi", 2) == 2, "write");
  g_dbus_method_invocation_return_value(call, g_variant_new("(s)", "gdbus"));
}

static GVariant *g_size(GDBusConnection *, const char *, const char *, const char *, const char *, GError **,
                        void *) {
  return g_variant_new_uint32(7);
}

static void g_added(GObject *connection, GAsyncResult *result, void *) {
  GVariant *reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(connection), result, NULL);
  need(reply != NULL, "Add");
  g_dbus_connection_emit_signal(G_DBUS_CONNECTION(connection), NULL, "/other", OTHER, "Done", reply, NULL);
}

static void g_closed(void) { exit(0); }

static gboolean g_serve(GDBusServer *, GDBusConnection *connection, void *) {
  static const GDBusInterfaceVTable table = {.method_call = g_greet, .get_property = g_size};
  GDBusNodeInfo *node = g_dbus_node_info_new_for_xml(
      "<node><interface name='" OTHER
      "'><method name='Greet'><arg type='h'/><arg type='s' direction='out'/></method>"
      "<property name='Size' type='u' access='read'/></interface></node>",
      NULL);
  g_object_ref(connection);
  g_signal_connect(connection, "closed", g_closed, NULL);
  g_dbus_connection_register_object(connection, "/other", node->interfaces[0], &table, NULL, NULL, NULL);
  g_dbus_connection_call(connection, NULL, COUNTER_PATH, COUNTER, "Add", g_variant_new("(i)", 5), NULL, 0, -1,
                         NULL, g_added, NULL);
  return TRUE;
}

static void with_gdbus(int listens, const char *path) {
  char *address = g_strconcat("unix:path=", path, NULL);
  if (listens) {
    GDBusServer *server = g_dbus_server_new_sync(address, 0, g_dbus_generate_guid(), NULL, NULL, NULL);
    need(server != NULL, "listen");
    g_signal_connect(server, "new-connection", G_CALLBACK(g_serve), NULL);
    g_dbus_server_start(server);
    puts("listening");
  } else {
    GDBusConnectionFlags flags =
        G_DBUS_CONNECTION_FLAGS_AUTHENTICATION_CLIENT | G_DBUS_CONNECTION_FLAGS_DELAY_MESSAGE_PROCESSING;
    GDBusConnection *connection = g_dbus_connection_new_for_address_sync(address, flags, NULL, NULL, NULL);
    need(connection != NULL, "connect");
    g_serve(NULL, connection, NULL);
    g_dbus_connection_start_message_processing(connection);
  }
  g_main_loop_run(g_main_loop_new(NULL, FALSE));
}

static int sd_greet(sd_bus_message *call, void *, sd_bus_error *) {
  int fd;
  need(sd_bus_message_read(call, "h", &fd) > 0 && write(fd, "hi", 2) == 2, "write");
  return sd_bus_reply_method_return(call, "s", "sd-bus");
}

static int sd_added(sd_bus_message *reply, void *, sd_bus_error *) {
  int total;
  need(sd_bus_message_read(reply, "i", &total) > 0, "Add");
  return sd_bus_emit_signal(sd_bus_message_get_bus(reply), "/other", OTHER, "Done", "i", total);
}

static void with_sd_bus(int listens, const char *path) {
  static uint32_t size = 7;
  static const sd_bus_vtable table[] = {
      SD_BUS_VTABLE_START(0), SD_BUS_METHOD("Greet", "h", "s", sd_greet, SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_PROPERTY("Size", "u", NULL, 0, 0), SD_BUS_VTABLE_END};
  sd_bus *bus;
  sd_bus_new(&bus);
  if (listens) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    g_strlcpy(address.sun_path, path, sizeof address.sun_path);
    int server = socket(AF_UNIX, SOCK_STREAM, 0);
    need(bind(server, (struct sockaddr *)&address, sizeof address) == 0 && listen(server, 1) == 0, "listen");
    puts("listening");
    int fd = accept4(server, NULL, NULL, SOCK_NONBLOCK);
    sd_id128_t id;
    sd_id128_randomize(&id);
    sd_bus_set_fd(bus, fd, fd);
    sd_bus_set_server(bus, 1, id);
  } else {
    sd_bus_set_address(bus, g_strconcat("unix:path=", path, NULL));
  }
  sd_bus_add_object_vtable(bus, NULL, "/other", OTHER, table, &size);
  need(sd_bus_start(bus) >= 0, "start");
  sd_bus_call_method_async(bus, NULL, NULL, COUNTER_PATH, COUNTER, "Add", sd_added, NULL, "i", 5);
  for (int result; (result = sd_bus_process(bus, NULL)) >= 0;)
    if (result == 0) sd_bus_wait(bus, UINT64_MAX);
}

int main(int, char **argv) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  (g_str_equal(argv[1], "gdbus") ? with_gdbus : with_sd_bus)(g_str_equal(argv[2], "listen"), argv[3]);
}
