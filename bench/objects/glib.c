// The work of work.js on GObject, written as a careful C programmer would for speed: signals are
// emitted by id, with a marshaller for va_lists, and nothing is looked up that could be kept.
#include <glib-object.h>

#include "../contender/contender.h"

enum { BATCH = 1000, BATCH_TOTAL = BATCH * (BATCH + 1) / 2, PROP_LEVEL = 1 };

typedef struct {
  GObject parent;
  int level;
} Thing;

typedef struct {
  GType type;
  Thing* object;
  const char* signal;
  guint signal_id;
  GParamSpec* level;
} Subject;

static Subject* subjects;
static long classes, total, calls;

static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* spec) {
  ((Thing*)object)->level = g_value_get_int(value);
}

static void get_property(GObject* object, guint id, GValue* value, GParamSpec* spec) {
  g_value_set_int(value, ((Thing*)object)->level);
}

static void class_init(gpointer class, gpointer data) {
  GParamFlags flags = G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS;
  GParamSpec** specs = g_new0(GParamSpec*, PROP_LEVEL + 1);
  specs[PROP_LEVEL] = g_param_spec_int("level", NULL, NULL, G_MININT, G_MAXINT, 0, flags);
  G_OBJECT_CLASS(class)->set_property = set_property;
  G_OBJECT_CLASS(class)->get_property = get_property;
  g_object_class_install_properties(class, PROP_LEVEL + 1, specs);
}

static void set_up(void) {
  verify((classes = param("classes")) > 0, "the parameter classes");
  subjects = g_new(Subject, classes);
  for (long i = 0; i < classes; i++) {
    Subject* each = &subjects[i];
    each->signal = g_strdup_printf("ping%ld", i);
    each->type = g_type_register_static_simple(G_TYPE_OBJECT, g_strdup_printf("Thing%ld", i),
                                               sizeof(GObjectClass), class_init, sizeof(Thing), NULL, 0);
    each->object = g_object_new(each->type, NULL);
    each->level = g_object_class_find_property(G_OBJECT_GET_CLASS(each->object), "level");
    // With no marshaller given, GLib picks its own for one integer, and the one for va_lists too.
    each->signal_id = g_signal_new(each->signal, each->type, G_SIGNAL_RUN_LAST, 0, NULL, NULL, NULL,
                                   G_TYPE_NONE, 1, G_TYPE_INT);
  }
}

static inline void time_batches(void (*operate)(Subject*, int)) {
  meter_start();
  do {
    total = 0;
    for (int value = 1, i = 0; value <= BATCH; value++) {
      operate(&subjects[i], value);
      if (++i == classes) i = 0;
    }
    verify(total == BATCH_TOTAL, "each value once");
  } while (meter_tick());
  report("ns", meter.ns / BATCH);
}

static void on_signal(Thing* self, int value, gpointer data) { total += value; }
static void on_notify(Thing* self, GParamSpec* spec, gpointer data) { total += self->level; }
static void on_other(Thing* self, int value, gpointer data) { calls++; }

static void emit(Subject* each, int value) { g_signal_emit(each->object, each->signal_id, 0, value); }

static void run_emit(void) {
  set_up();
  for (long i = 0; i < classes; i++)
    g_signal_connect(subjects[i].object, subjects[i].signal, G_CALLBACK(on_signal), NULL);
  time_batches(emit);
}

static void set(Subject* each, int value) { g_object_set(each->object, "level", value, NULL); }

// What a class's own C setter does: it skips the look-up, the GValue and the checks.
static void set_directly(Subject* each, int value) {
  if (each->object->level == value) return;
  each->object->level = value;
  g_object_notify_by_pspec(&each->object->parent, each->level);
}

static void run_set(void) {
  set_up();
  for (long i = 0; i < classes; i++)
    g_signal_connect(subjects[i].object, "notify::level", G_CALLBACK(on_notify), NULL);
  time_batches(param("direct") ? set_directly : set);
}

static void construct(Subject* each, int value) {
  Thing* thing = g_object_new(each->type, "level", value, NULL);
  total += thing->level;
  g_object_unref(thing);
}

static void run_construct(void) {
  set_up();
  time_batches(construct);
}

static void connect_and_disconnect(Subject* each, int value) {
  gulong id = g_signal_connect(each->object, each->signal, G_CALLBACK(on_signal), NULL);
  g_signal_handler_disconnect(each->object, id);
  if (id) total += value;
}

static void run_connect(void) {
  long others = param("others");
  set_up();
  for (long i = 0; i < classes * others; i++)
    g_signal_connect(subjects[i % classes].object, subjects[i % classes].signal, G_CALLBACK(on_other), NULL);
  time_batches(connect_and_disconnect);
  total = 0;
  for (long i = 0; i < classes; i++) emit(&subjects[i], 1);
  verify(total == 0 && calls == classes * others, "only the other handlers to remain");
}

int main(int argc, char** argv) {
  static const Task tasks[] = {
      {"emit", run_emit}, {"set", run_set}, {"construct", run_construct}, {"connect", run_connect}, {}};
  return run_task(tasks, argv);
}
