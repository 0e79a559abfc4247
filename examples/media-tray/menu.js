// A flat menu, which the desktop draws.
import { GObject } from 'gloop';
import { BusVariant } from 'gloop/dbus';
import { DBusMenu, MenuItem } from './interfaces.js';

const ROOT = 0;

export class Menu extends GObject.with({ implements: [DBusMenu] }) {
  /** By id. Ids are not used again, so a click on a menu that is out of date can't reach another item. */
  #items = new Map();
  #lastId = ROOT;
  #revision = 0;

  /** Each item has the keys of `MenuItem`, and may have an `onClick`. */
  show(items) {
    this.#items = new Map(
      items.map(({ onClick, ...rest }) => [++this.#lastId, { onClick, properties: MenuItem.pack(rest) }]),
    );
    this.emit('LayoutUpdated', ++this.#revision, ROOT);
  }

  GetLayout(parentId, depth, names) {
    const layout = (id, children = []) => [id, this.#properties(id, names), children];
    const ids = parentId === ROOT && depth !== 0 ? [...this.#items.keys()] : [];
    const children = ids.map((id) => new BusVariant('(ia{sv}av)', layout(id)));
    return [this.#revision, layout(parentId, children)];
  }

  GetGroupProperties(ids, names) {
    return (ids.length > 0 ? ids : [...this.#items.keys()]).map((id) => [id, this.#properties(id, names)]);
  }

  Event(id, event) {
    if (event === 'clicked') this.#items.get(id)?.onClick?.();
  }

  EventGroup(events) {
    const unknown = this.#unknown(events.map(([id]) => id));
    for (const [id, event] of events) this.Event(id, event);
    return unknown;
  }

  AboutToShow() {
    return false;
  }

  AboutToShowGroup(ids) {
    return [[], this.#unknown(ids)];
  }

  #unknown(ids) {
    return ids.filter((id) => id !== ROOT && !this.#items.has(id));
  }

  /** No names stand for all. */
  #properties(id, names) {
    const all =
      id === ROOT ? MenuItem.pack({ 'children-display': 'submenu' }) : this.#items.get(id)?.properties;
    return Object.fromEntries(
      Object.entries(all ?? {}).filter(([name]) => names.length === 0 || names.includes(name)),
    );
  }
}
