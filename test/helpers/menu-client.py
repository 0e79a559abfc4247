# Draws the menu at NAME PATH as a desktop would, through libdbusmenu: one line whenever it has changed.
# Each line of the input is the label of an item to click.
import sys

import gi

gi.require_version('Dbusmenu', '0.4')
from gi.repository import Dbusmenu, GLib

client = Dbusmenu.Client.new(sys.argv[1], sys.argv[2])
shown = None


def items():
    root = client.get_root()
    return root.get_children() if root else []


def text_of(item):
    if item.property_get('type') == 'separator':
        return '-'
    mark = '[x] ' if item.property_exist('toggle-state') and item.property_get_int('toggle-state') == 1 else ''
    return mark + (item.property_get('label') or '')


def draw():
    global shown
    line = ' | '.join(map(text_of, items()))
    if line != shown:
        print(f'<{line}>', flush=True)
    shown = line
    return True


def click(*_):
    label = sys.stdin.readline().rstrip('\n')
    if not label:
        sys.exit()
    item = next(it for it in items() if it.property_get('label') == label)
    item.handle_event('clicked', GLib.Variant('i', 0), 0)
    return True


GLib.timeout_add(10, draw)
GLib.io_add_watch(0, GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, click)
GLib.MainLoop().run()
