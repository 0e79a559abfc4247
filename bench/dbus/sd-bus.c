// sd-bus's side of the cases for D-Bus, and the other end for every contender.
#include <systemd/sd-bus.h>

#include "work.h"

static sd_bus* bus;

static void echo(void) {
  sd_bus_message* reply;
  const char* text;
  verify(sd_bus_call_method(bus, NAME, PATH, NAME, "Echo", NULL, &reply, "s", TEXT) >= 0, "a reply");
  verify(sd_bus_message_read(reply, "s", &text) > 0 && strcmp(text, TEXT) == 0, "the same text");
  sd_bus_message_unref(reply);
}

// Enters a dictionary, and calls `read_value` for each entry. Returns the sum of the results.
static long read_dictionary(sd_bus_message* reply, char key_type, long (*read_value)(sd_bus_message*)) {
  long sum = 0;
  const char* key;
  sd_bus_message_enter_container(reply, 'a', NULL);
  while (sd_bus_message_enter_container(reply, 'e', NULL) > 0) {
    sd_bus_message_read_basic(reply, key_type, &key);
    sum += read_value(reply);
    sd_bus_message_exit_container(reply);
  }
  sd_bus_message_exit_container(reply);
  return sum;
}

static long read_variant(sd_bus_message* reply) {
  const char* type;
  uint64_t value;
  sd_bus_message_peek_type(reply, NULL, &type);
  sd_bus_message_enter_container(reply, 'v', type);
  long count = sd_bus_message_read_basic(reply, type[0], &value) > 0;
  sd_bus_message_exit_container(reply);
  return count;
}

static long read_properties(sd_bus_message* reply) { return read_dictionary(reply, 's', read_variant); }
static long read_interfaces(sd_bus_message* reply) { return read_dictionary(reply, 's', read_properties); }

static void list(void) {
  sd_bus_message* reply;
  unsigned objects = param("objects");
  verify(sd_bus_call_method(bus, NAME, PATH, NAME, "List", NULL, &reply, "u", objects) >= 0, "a reply");
  verify(read_dictionary(reply, 'o', read_interfaces) == 5 * objects, "five values for each object");
  sd_bus_message_unref(reply);
}

static int on_echo(sd_bus_message* call, void* data, sd_bus_error* error) {
  const char* text;
  sd_bus_message_read(call, "s", &text);
  return sd_bus_reply_method_return(call, "s", text);
}

static int on_list(sd_bus_message* call, void* data, sd_bus_error* error) {
  sd_bus_message* reply;
  unsigned objects;
  sd_bus_message_read(call, "u", &objects);
  sd_bus_message_new_method_return(call, &reply);
  sd_bus_message_open_container(reply, 'a', "{oa{sa{sv}}}");
  for (unsigned index = 0; index < objects; index++) {
    char path[64], name[32];
    snprintf(path, sizeof path, PATH "/device_%u", index);
    snprintf(name, sizeof name, "Device number %u", index);
    sd_bus_message_append(reply, "{oa{sa{sv}}}", path, 1, NAME, 5, "Name", "s", name, "Index", "u", index,
                          "Powered", "b", index % 2, "Level", "d", index / 7.0, "Parent", "o", PATH);
  }
  sd_bus_message_close_container(reply);
  int result = sd_bus_send(bus, reply, NULL);
  sd_bus_message_unref(reply);
  return result;
}

static void run_echo(void) { time_calls(echo, CLOCK_PROCESS_CPUTIME_ID, 1); }
static void run_objects(void) { time_calls(list, CLOCK_PROCESS_CPUTIME_ID, param("objects")); }

// Calls as run_echo() does, but reports the service's time.
static void run_drive(void) {
  clockid_t clock;
  verify(clock_getcpuclockid(param("service"), &clock) == 0, "the clock of the service");
  time_calls(echo, clock, 1);
}

static void run_serve(void) {
  static const sd_bus_vtable members[] = {
      SD_BUS_VTABLE_START(0),
      SD_BUS_METHOD("Echo", "s", "s", on_echo, SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_METHOD("List", "u", "a{oa{sa{sv}}}", on_list, SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_VTABLE_END,
  };
  verify(sd_bus_add_object_vtable(bus, NULL, PATH, NAME, members, NULL) >= 0, "an object");
  verify(sd_bus_request_name(bus, NAME, 0) >= 0, "the name");
  say_ready();
  for (int result; (result = sd_bus_process(bus, NULL)) >= 0;) {
    if (result == 0) sd_bus_wait(bus, UINT64_MAX);
  }
}

int main(int argc, char** argv) {
  static const Task tasks[] = {
      {"echo", run_echo}, {"objects", run_objects}, {"drive", run_drive}, {"serve", run_serve}, {}};
  verify(sd_bus_open_user(&bus) >= 0, "a bus");
  return run_task(tasks, argv);
}
