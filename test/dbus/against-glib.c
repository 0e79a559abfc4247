// GLib's half of against-glib.test.js. Each line of input spells out a message in the words of
// test/helpers/bus-messages.js, and ends with gloop's bytes for it. The answer is a line with GLib's
// own bytes for that message, whether it reads those as the same message, and whether it reads
// gloop's as the same.
#include <gio/gio.h>
#include <gio/gunixfdlist.h>
#include <stdio.h>

#define FLAGS G_DBUS_CAPABILITY_FLAGS_UNIX_FD_PASSING

static char* word(void) { return strtok(NULL, " \n"); }
static guint64 number(void) { return strtoull(word(), NULL, 10); }

// Null for a field that is left out. The bytes take the place of the word, and end with a NUL.
static char* bytes(gsize* size) {
  char* hex = word();
  if (*hex == '-') return NULL;
  for (*size = 0; hex[1 + 2 * *size]; ++*size) {
    hex[*size] = g_ascii_xdigit_value(hex[1 + 2 * *size]) * 16 + g_ascii_xdigit_value(hex[2 + 2 * *size]);
  }
  hex[*size] = 0;
  return hex;
}

static char* text(void) {
  gsize size;
  return bytes(&size);
}

static GVariant* value_of(const GVariantType* type) {
  switch (*g_variant_type_peek_string(type)) {
    case 'y':
      return g_variant_new_byte(number());
    case 'n':
      return g_variant_new_int16(number());
    case 'q':
      return g_variant_new_uint16(number());
    case 'i':
      return g_variant_new_int32(number());
    case 'u':
      return g_variant_new_uint32(number());
    case 'x':
      return g_variant_new_int64(number());
    case 't':
      return g_variant_new_uint64(number());
    case 'b':
      return g_variant_new_boolean(number());
    case 'h':
      return g_variant_new_handle(number());
    case 'd':
      return g_variant_new_double((union {
                                    guint64 bits;
                                    double value;
                                  }){number()}
                                      .value);
    case 's':
      return g_variant_new_string(text());
    case 'o':
      return g_variant_new_object_path(text());
    case 'g':
      return g_variant_new_signature(text());
    case 'v':
      return g_variant_new_variant(value_of(g_variant_type_new(text())));
  }
  GVariantBuilder builder;
  g_variant_builder_init(&builder, type);
  if (g_variant_type_is_array(type)) {
    for (guint64 left = number(); left > 0; left--)
      g_variant_builder_add_value(&builder, value_of(g_variant_type_element(type)));
  } else {
    for (const GVariantType* item = g_variant_type_first(type); item; item = g_variant_type_next(item))
      g_variant_builder_add_value(&builder, value_of(item));
  }
  return g_variant_builder_end(&builder);
}

static GDBusMessage* read_message(char byte_order) {
  static void (*const setters[])(GDBusMessage*, const char*) = {
      g_dbus_message_set_path,       g_dbus_message_set_interface,   g_dbus_message_set_member,
      g_dbus_message_set_error_name, g_dbus_message_set_destination, g_dbus_message_set_sender};
  GDBusMessage* message = g_dbus_message_new();
  g_dbus_message_set_byte_order(message, byte_order);
  g_dbus_message_set_message_type(message, number());
  g_dbus_message_set_flags(message, number());
  g_dbus_message_set_serial(message, number());
  guint32 reply_serial = number();
  if (reply_serial) g_dbus_message_set_reply_serial(message, reply_serial);

  g_autoptr(GUnixFDList) fds = g_unix_fd_list_new();
  for (guint64 left = number(); left > 0; left--) g_unix_fd_list_append(fds, 0, NULL);
  if (g_unix_fd_list_get_length(fds) > 0) g_dbus_message_set_unix_fd_list(message, fds);

  for (gsize index = 0; index < G_N_ELEMENTS(setters); index++) {
    const char* name = text();
    if (name) setters[index](message, name);
  }
  const char* signature = text();
  g_autofree char* tuple = g_strdup_printf("(%s)", signature);
  if (*signature) g_dbus_message_set_body(message, value_of(G_VARIANT_TYPE(tuple)));
  return message;
}

static gboolean same_value(GVariant* a, GVariant* b) { return a && b ? g_variant_equal(a, b) : a == b; }

static const char* difference(GDBusMessage* a, GDBusMessage* b) {
  if (g_dbus_message_get_byte_order(a) != g_dbus_message_get_byte_order(b)) return "another byte order";
  if (g_dbus_message_get_message_type(a) != g_dbus_message_get_message_type(b)) return "another type";
  if (g_dbus_message_get_flags(a) != g_dbus_message_get_flags(b)) return "other flags";
  if (g_dbus_message_get_serial(a) != g_dbus_message_get_serial(b)) return "another serial";
  for (int field = G_DBUS_MESSAGE_HEADER_FIELD_PATH; field <= G_DBUS_MESSAGE_HEADER_FIELD_NUM_UNIX_FDS;
       field++) {
    if (!same_value(g_dbus_message_get_header(a, field), g_dbus_message_get_header(b, field)))
      return "another field";
  }
  return same_value(g_dbus_message_get_body(a), g_dbus_message_get_body(b)) ? "equal" : "another body";
}

static const char* verdict(GDBusMessage* message, guchar* blob, gsize size) {
  GError* error = NULL;
  g_autoptr(GDBusMessage) read = g_dbus_message_new_from_blob(blob, size, FLAGS, &error);
  return read ? difference(message, read) : g_strescape(error->message, NULL);
}

int main(void) {
  char* line = NULL;
  for (size_t room = 0; getline(&line, &room, stdin) > 0;) {
    GError* error = NULL;
    g_autoptr(GDBusMessage) message = read_message(*strtok(line, " "));
    gsize size;
    g_autofree guchar* blob = g_dbus_message_to_blob(message, &size, FLAGS, &error);
    if (!blob) g_error("%s", error->message);
    for (gsize index = 0; index < size; index++) printf("%02x", blob[index]);
    printf("\t%s", verdict(message, blob, size));

    guchar* given = (guchar*)bytes(&size);
    printf("\t%s\n", verdict(message, given, size));
  }
  return 0;
}
