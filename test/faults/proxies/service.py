"""A service on libdbus that behaves as badly as real ones do, in ways that a seed decides.

    service.py ADDRESS NAME SEED OBJECTS

It takes its name from whoever has it. At each line of its input it makes a burst of trouble, and then prints what it has.
"""
import json
import random
import sys
import time

import dbus
import dbus.lowlevel
import dbus.mainloop.glib
from gi.repository import GLib

ITEM = 'org.example.Item'
PROPERTIES = 'org.freedesktop.DBus.Properties'
MANAGER = 'org.freedesktop.DBus.ObjectManager'

address, name, seed, size = sys.argv[1:]
chance = random.Random(int(seed))
bus = dbus.bus.BusConnection(address, mainloop=dbus.mainloop.glib.DBusGMainLoop())
QUIRKS = ['exports late', 'starts stalled', 'has no GetAll', 'needs its name', 'sends i for x', 'sends two arguments']
quirks = {quirk for quirk in QUIRKS if chance.random() < 0.4}
refused = set()
exported_at = time.monotonic() + (0.4 if 'exports late' in quirks else 0)
busy_until = 0


class Refusal(Exception):
    """Its argument is the last word of a standard error."""


def new_value(key):
    number = chance.randrange(1, 10000)
    if key == 'Label':
        return dbus.String(f'{bus.get_unique_name()} {number}')
    if key == 'Strength':
        return dbus.Int16(-number)
    return dbus.Int32(number) if 'sends i for x' in quirks else dbus.Int64(number)


def new_object():
    return {key: new_value(key) for key in ['Label', 'Count', 'Strength'] if key != 'Strength' or chance.random() < 0.7}


objects = {f'/items/{index}': new_object() for index in range(int(size))}


def readable(path):
    return {key: value for key, value in objects[path].items() if key != 'Count' or path not in refused}


def answer(call):
    path, member, args = call.get_path(), call.get_member(), call.get_args_list()
    if member == 'Ping':
        return '', []
    if 'needs its name' in quirks and call.get_destination() != name:
        raise Refusal('Failed')
    if time.monotonic() < busy_until:
        raise Refusal('LimitsExceeded')
    if time.monotonic() < exported_at or (path not in objects and path != '/items'):
        raise Refusal('UnknownObject')
    if member == 'GetManagedObjects':
        return 'a{oa{sa{sv}}}', [{each: {ITEM: readable(each)} for each in objects}]
    if member == 'GetAll' and 'has no GetAll' not in quirks:
        return 'a{sv}', [readable(path)]
    if member != 'Get':
        raise Refusal('UnknownMethod')
    if args[1] not in readable(path):
        raise Refusal('AccessDenied' if args[1] in objects[path] else 'InvalidArgs')
    return 'v', [objects[path][args[1]]]


def on_message(_, call):
    if not isinstance(call, dbus.lowlevel.MethodCallMessage):
        return dbus.lowlevel.HANDLER_RESULT_NOT_YET_HANDLED
    try:
        signature, values = answer(call)
        reply = dbus.lowlevel.MethodReturnMessage(call)
        if signature:
            reply.append(*values, signature=signature)
    except Refusal as refusal:
        reply = dbus.lowlevel.ErrorMessage(call, f'org.freedesktop.DBus.Error.{refusal}', 'Refused')
    bus.send_message(reply)
    return dbus.lowlevel.HANDLER_RESULT_HANDLED


def emit(path, interface, member, signature, *values):
    message = dbus.lowlevel.SignalMessage(path, interface, member)
    message.append(*values, signature=signature)
    bus.send_message(message)


def invalidate(path, key):
    emit(path, PROPERTIES, 'PropertiesChanged', 'sa{sv}as', ITEM, {}, [key])


def some_objects():
    return chance.sample(sorted(objects), chance.choice([1, 5, len(objects)]))


def change():
    for path in some_objects():
        key = chance.choice(['Label', 'Strength'] + ([] if path in refused else ['Count']))
        objects[path][key] = new_value(key)
        rest = [] if 'sends two arguments' in quirks else [[]]
        emit(path, PROPERTIES, 'PropertiesChanged', 'sa{sv}' + 'as' * len(rest), ITEM, {key: objects[path][key]}, *rest)


def change_and_invalidate():
    for path in some_objects():
        objects[path]['Label'] = new_value('Label')
        invalidate(path, 'Label')


def withdraw():
    for path in some_objects():
        objects[path].pop('Strength', None)
        invalidate(path, 'Strength')


def refuse():
    path = chance.choice(sorted(objects))
    refused.add(path)
    invalidate(path, 'Count')


def add_or_remove():
    path = f'/items/extra{chance.randrange(4)}'
    if objects.pop(path, None) is None:
        objects[path] = new_object()
        emit('/items', MANAGER, 'InterfacesAdded', 'oa{sa{sv}}', path, {ITEM: objects[path]})
    else:
        refused.discard(path)
        emit('/items', MANAGER, 'InterfacesRemoved', 'oas', path, [ITEM])


def stall():
    bus.flush()
    time.sleep(chance.random() * 0.4)


def be_busy():
    global busy_until
    busy_until = time.monotonic() + 0.2


def make_trouble(steps):
    if steps == 0:
        shown = {path: readable(path) for path in objects}
        print(json.dumps({'owner': bus.get_unique_name(), 'objects': shown, 'refused': sorted(refused)}), flush=True)
        return
    chance.choice([change, change_and_invalidate, withdraw, refuse, add_or_remove, stall, be_busy])()
    GLib.timeout_add(chance.randrange(20), make_trouble, steps - 1)


def on_input(*_):
    if not sys.stdin.readline():
        sys.exit()
    make_trouble(chance.choice([0, 4, 12]))
    return True


bus.add_message_filter(on_message)
flags = dbus.bus.NAME_FLAG_ALLOW_REPLACEMENT | dbus.bus.NAME_FLAG_REPLACE_EXISTING | dbus.bus.NAME_FLAG_DO_NOT_QUEUE
bus.request_name(name, flags)
if 'starts stalled' in quirks:
    stall()
GLib.io_add_watch(0, GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, on_input)
GLib.MainLoop().run()
